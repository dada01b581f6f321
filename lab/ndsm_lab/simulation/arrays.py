"""A run as arrays: the same game as over MQTT, without the messages that nobody would read."""

import logging
from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress, repeat
from typing import Any

import numpy as np

from ndsm import topics
from ndsm.machine import Machine
from ndsm.messages import Message, Programme
from ndsm.messages2 import Event
from ndsm.wire import Envelope
from ndsm_lab.faults.household import HouseholdFault
from ndsm_lab.faults.journal import Journal, forget
from ndsm_lab.hosting.placement import EXTERNAL, Placement, concentrators, own_hosts
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.simulation.choices import Choices, DayAheadChooser, PlannedChooser
from ndsm_lab.simulation.homes import Homes
from ndsm_meter import Obedient, Rational
from ndsm_meter.concentrator import Concentrator
from ndsm_meter.meter import Meter
from ndsm_utility.announcement import programme
from ndsm_utility.day_ahead.asks import Requests
from ndsm_utility.day_ahead.round import Round2
from ndsm_utility.directory import Directory
from ndsm_utility.game import Asking, Game, T
from ndsm_utility.histories import Histories, own_days
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanisms.kinds import game_for
from ndsm_utility.planned.asks import Recommendations
from ndsm_utility.question import Question
from ndsm_utility.questions import question_for
from ndsm_utility.settlement import SettledDay
from ndsm_utility.store import Record

_TOGETHER = "ndsm-together"
_STEADY = {"rational": Rational(), "obedient": Obedient()}

log = logging.getLogger(__name__)


def needs_messages(fleet: Fleet) -> bool:
    """Whether a fault strikes a message or a process."""
    return not all(isinstance(fault, HouseholdFault) for fault in fleet.scenario.faults)


class ArrayRun:
    """Households with a fault or a behaviour of their own are played one by one, and the rest as arrays."""

    def __init__(self, fleet: Fleet, journal: Journal = forget, overwritten: Collection[str] = ()) -> None:
        """The households whose choices will be `overwritten` are among the arrays, whatever they are."""
        faults = [fault for fault in fleet.scenario.faults if isinstance(fault, HouseholdFault)]
        self._fleet, apart, external = fleet, set[str](), set[str]()
        for members in fleet.groups:
            group = members.group
            if group.behaviour not in _STEADY:
                apart.update(members.ids)
            if group.external:
                external.update(members.ids)
            else:
                apart.update(name for fault in faults for name in members.ids if fault.aims_at(name))
        apart.difference_update(overwritten)
        self._together = np.array([name not in apart for name in fleet.ids])
        together = Placement(_TOGETHER, "concentrator", [n for n in fleet.ids if n not in apart])
        parts = {"ndsm-apart": apart - external, EXTERNAL: apart & external}
        one_by_one = [Placement(name, "concentrator", sorted(ids)) for name, ids in parts.items() if ids]
        self.settings = fleet.settings(concentrators([together] * bool(together.ids) + one_by_one))
        self.game: Game = game_for(self.settings, "")
        self._directory = Directory(self.settings.roster)
        self._ledger: Ledger | None = None
        self._histories: Histories | None = None
        clients = [
            client
            for host in (own_hosts(fleet, one_by_one) if apart else ())
            for client in host.machines(journal)
        ]
        self._clients: list[Machine] = [*clients]
        self._remembering = [meter for client in clients for meter in client.meters if meter.memory]
        self._homes = homes = Homes(fleet, self._directory)
        self._chooser = (
            PlannedChooser(homes) if self.settings.protocol == 1 else DayAheadChooser(homes, fleet.loads)
        )
        #: Whether anybody sees the choices.
        self._watched = True

    @cached_property
    def _meters(self) -> list[Meter]:
        """In the roster's order, each with a steady behaviour."""
        meters = {}
        for members in self._fleet.groups:
            behaviour = _STEADY.get(members.group.behaviour, _STEADY["rational"])
            # The arrays have their days, so these need none.
            for home in members.households(repeat("") if members.group.has_real_days else None):
                meters[home.id] = Meter(home, behaviour)
        return [meters[name] for name in self._fleet.ids]

    def record_in(self, ledger: Ledger) -> None:
        """Call it before the first day, with a new ledger of `settings`."""
        self._ledger, self.game = ledger, ledger.game()
        self._histories = Histories(ledger, self._directory)

    def days(self) -> Iterator[SettledDay]:
        self._watched = False
        return (step for step in self.steps() if isinstance(step, SettledDay))

    def steps(self) -> Iterator[Choices | SettledDay]:
        """Each round's choices while they can still be changed, and then the settled day."""
        game = self.game
        while game.day < self.settings.days:
            self.plan_if_due()
            settled = yield from self._carry_out(game.play_day(), self._running)
            self._record(game.day_records)
            self._tell(settled)
            self._deliver(Envelope(topics.PRICE, settled.price))
            yield settled

    def plan_if_due(self, planning: Asking[None] | None = None) -> None:
        if (game := self.game).plan_is_due():
            invitation = programme(self.settings, game.run, "enrolling", game.day)
            # Planning has no round at which to stop.
            next(self._carry_out(planning or game.make_plan(), invitation), None)
            assert game.plan
            self._record(game.plan_records)
            more = game.announce("running") | {"revision": game.plan.number}
            self._running = programme(self.settings, game.run, "running", game.plan.day, **more)
            self._deliver(Envelope(topics.PROGRAMME, self._running))

    def _record(self, records: Callable[[], list[Record]]) -> None:
        if self._ledger and self._histories:
            self._ledger.record(records() + self._histories.records())

    def _tell(self, settled: SettledDay) -> None:
        if self._histories:
            self._histories.close_day(settled)
        if meters := self._remembering:
            positions = self._directory.find(meter.household.id for meter in meters).tolist()
            for meter, own in zip(meters, own_days(settled, positions), strict=True):
                meter.settle(self.settings.start, settled.price, own)

    def _carry_out(self, asking: Asking[T], announced: Programme) -> Generator[Choices, None, T]:
        answers: Any = None
        while True:
            try:
                ask = asking.send(answers)
            except StopIteration as done:
                result: T = done.value
                return result
            chooser = self._chooser
            if isinstance(ask, Recommendations) and isinstance(chooser, PlannedChooser):
                others = self._asked(replace(ask, to=ask.to & ~self._together), announced)
                if self._watched:
                    yield (choices := chooser.choices(ask, ask.to & self._together, announced))
                    answers = chooser.answer(self._carried(choices), others.answers())
                else:
                    answers = chooser.own_answer(ask, ask.to & self._together, announced, others.answers())
            elif isinstance(ask, Requests) and isinstance(chooser, DayAheadChooser):
                others = self._asked(ask._replace(to=ask.to & ~self._together), announced)
                assert isinstance(others, Round2)
                event = Event(**others.event)
                choices = chooser.choices(ask, ask.to & self._together, announced, event, self._watched)
                if ask.signal:
                    yield choices
                answers = chooser.answer(ask, self._carried(choices), others.answers())
            else:
                answers = self._asked(ask, announced).answers()

    def _carried(self, choices: Choices) -> Choices:
        """A load beyond its connection's capacity is dropped, as a message with it would be."""
        over = self._directory.over_capacity(np.arange(len(choices.to)), choices.load_kwh)
        for position, why in over.items():
            if choices.to[position] and not choices.silent[position]:
                log.warning("Dropped the action of %s: %s.", self._directory.ids[position], why)
                choices.silent[position] = True
        return choices

    def _asked(self, ask: object, announced: Programme) -> Question:
        """The question, with the meters' answers taken."""
        question = question_for(ask, announced, self._directory)
        if question.waiting.any():
            if self._histories:
                self._histories.note(question)
            self._homes.answer(question, self._together)
            rest = []
            if (question.waiting & self._together).any():
                rest.append(Concentrator(_TOGETHER, list(compress(self._meters, self._together))))
            for topic, body, _ in question.ask(0):
                self._deliver(Envelope(topic, body), question, *rest)
        return question

    def _deliver(self, envelope: Envelope, question: Question | None = None, *more: Machine) -> None:
        for client in (*self._clients, *more):
            for topic, answer, _ in (
                client.receive(envelope, 0) if envelope.topic in client.subscriptions else ()
            ):
                assert question and isinstance(answer, Message)
                question.take_in_memory(topic.split("/")[1], answer)
