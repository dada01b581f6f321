"""A fleet's first plan, made in memory from its meters' own enrolments and offers."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ndsm.errors import InputError
from ndsm.messages import Message
from ndsm.week import weekday_of
from ndsm.wire import Envelope
from ndsm_lab.hosting.capacity import check_simulation
from ndsm_lab.hosting.placement import concentrators, divide, hosts
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.scenario.model import Scenario
from ndsm_meter.concentrator import Concentrator
from ndsm_utility.announcement import programme
from ndsm_utility.directory import Directory
from ndsm_utility.game import Asking
from ndsm_utility.goal import Call, Offers
from ndsm_utility.mechanisms.ndsm.planned import PlannedNdsm
from ndsm_utility.mechanisms.ndsm.planner import Plan, PlanInputs, Planning
from ndsm_utility.mechanisms.ndsm.run_state import ActivePlan
from ndsm_utility.planned.asks import Answers, CallForEnrolments, CallForOffers, Recommendations
from ndsm_utility.planned.enrolment import Enrolling, Offering
from ndsm_utility.question import Question
from ndsm_utility.questions import question_for


def check_plannable(scenario: Scenario) -> None:
    """Only N-DSM on mean days has a schedule before its first day."""
    play = "`ndsm simulate` plays it and gives its costs, and `ndsm compare --set KEY=VALUES` sweeps a key"
    if scenario.real_days:
        raise InputError(
            f"On real days each day's requests follow its forecast, so there is no plan to show. {play}. "
            "To plan the same households' mean days, leave out recorded, variation and device."
        )
    if (kind := scenario.mechanism.kind) != "ndsm":
        raise InputError(
            f"The mechanism {kind!r} decides day by day, so there is no plan to show. {play}. "
            "For N-DSM's plan, give --set mechanism.kind=ndsm."
        )
    check_simulation(scenario)


class OfflineEnrolment:
    """Asks the meters what the utility would ask them on day 0."""

    def __init__(self, fleet: Fleet) -> None:
        check_plannable(fleet.scenario)
        check_simulation(fleet)
        places = list(divide("concentrator", [name for members in fleet.groups for name in members.ids]))
        self._settings = settings = fleet.settings(concentrators(places))
        self._directory = Directory(settings.roster)
        self._clients = [Concentrator(host.name, list(host.meters())) for host in hosts(fleet, places)]
        enrolling = Enrolling(
            programme(settings, "", "enrolling", 0), self._directory, CallForEnrolments(None)
        )
        self._ask(enrolling)
        weekday, no_debts = weekday_of(settings.start, 0), np.zeros(len(fleet.ids))
        self.inputs = PlanInputs(
            settings.tariff_on(0), settings.ndsm, weekday, enrolling.answers().demands, no_debts
        )
        self._answers: dict[str, Offers] = {}

    def offers(self, call: Call) -> Offers:
        """The meters are asked once for each call."""
        if (token := call.token(0)) not in self._answers:
            self._answers[token] = self._gather(call)
        return self._answers[token]

    def _gather(self, call: Call) -> Offers:
        demands = self.inputs.demands
        invitation = programme(self._settings, "", "offering", 0)
        offering = Offering(invitation, self._directory, CallForOffers(demands.present, demands, call))
        self._ask(offering)
        return offering.answers()

    def carry_out(self, planning: Planning) -> Plan:
        """Answer each call of `plan(self.inputs)` or `plan_or_advise(self.inputs)`."""
        try:
            call = next(planning)
            while True:
                call = planning.send(self.offers(call))
        except StopIteration as done:
            chosen: Plan = done.value
            return chosen

    def all_plans(self) -> Iterator[ActivePlan]:
        """Those of a run in which all comply. Raises `CannotPlay`."""
        settings, game = self._settings, PlannedNdsm(self._settings, "")
        for day in filter(settings.schedules_a_plan_on, range(settings.days)):
            while game.day < day:
                self._comply(game.play_day(), game.day)
            self._comply(game.make_plan(), day)
            yield game.active

    def _comply(self, asking: Asking[Any], day: int) -> None:
        answers: Any = None
        with suppress(StopIteration):
            while True:
                if isinstance(ask := asking.send(answers), Recommendations):
                    answers = Answers(np.zeros_like(ask.to), {})
                else:
                    invitation = programme(self._settings, "", "enrolling", day)
                    self._ask(question := question_for(ask, invitation, self._directory))
                    answers = question.answers()

    def _ask(self, question: Question) -> None:
        for topic, body, _ in question.ask(0):
            for client in self._clients:
                for answer in client.receive(Envelope(topic, body), 0):
                    assert isinstance(answer.body, Message)
                    question.take_in_memory(client.name, answer.body)
