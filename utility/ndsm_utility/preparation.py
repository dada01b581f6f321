"""The initialisation phase of section III.D: enrolments, offers, and a new plan."""

import logging
from collections.abc import Generator
from typing import Any

import numpy as np

from ndsm.errors import NdsmError
from ndsm.messages import Directive, Programme, Stage
from ndsm.week import WEEKDAYS, weekday_of
from ndsm_utility.arrays import Bools
from ndsm_utility.directory import Directory
from ndsm_utility.enrolment import Enrolling, Offering
from ndsm_utility.planning.advice import plan_or_advise
from ndsm_utility.planning.goal import Call, Demands, Offers
from ndsm_utility.planning.planner import NoSoundPlan, Plan, PlanInputs, plan, plan_to_give_up
from ndsm_utility.question import Question
from ndsm_utility.run_state import ActivePlan, Debts, RunState
from ndsm_utility.settings import Settings

log = logging.getLogger(__name__)


class NobodyEnrolled(NdsmError):
    """There is no fleet to plan for."""


def programme(
    settings: Settings, run: str, stage: Stage, day: int, call: Call | None = None, **more: Any
) -> Programme:
    tariff, season = settings.tariff_on(day), settings.season_on(day)
    rules = {"discount", "punishment", "punishment_days", "grace_days", "tolerance_kwh"}
    return Programme(
        run=run,
        stage=stage,
        day=day,
        start=settings.start,
        days=settings.days,
        slots=settings.slots,
        season=season.name if season else None,
        off_peak_price=tariff.off_peak_price,
        peak_price=tariff.peak_price,
        **settings.mechanism.model_dump(include=rules),
        **({"call": call.token(day), **vars(call)} if call else {}),
        **more,
    )


def short_weekdays(term: ActivePlan) -> list[str]:
    return [
        name for weekday, name in enumerate(WEEKDAYS) if term.problem.short[weekday % term.problem.period]
    ]


class Preparation:
    """Each step yields a question, and goes on when that is answered or its time is up."""

    def __init__(
        self,
        settings: Settings,
        run: str,
        directory: Directory,
        earlier: ActivePlan | None,
        standing: RunState,
        directives: list[Directive],
    ) -> None:
        self._settings, self._run, self._directory = settings, run, directory
        self._directives = directives
        self._earlier, self._standing, self._day = earlier, standing, standing.day

    def term(self) -> Generator[Question, None, ActivePlan]:
        earlier, settings = self._earlier, self._settings
        debts = earlier.debts_at(self._standing) if earlier else Debts.none(len(self._directory.ids))
        demands = yield from self._enrol()
        weekday = weekday_of(settings.start, self._day)
        brief = PlanInputs(settings.tariff_on(self._day), settings.mechanism, weekday, demands, debts.owed)
        chosen = yield from self._plan(brief)
        audit = chosen.audit
        if not audit.passed:
            log.warning(
                "The plan fails its audit. The best gain from refusing is %.3g a day.", audit.best_gain
            )
        figures = {"bound": chosen.bound, "cost": audit.cost, "margin": chosen.margin}
        figures |= {"passed": audit.passed, "best_gain": audit.best_gain}
        number = earlier.number + 1 if earlier else 0
        return ActivePlan(
            number, self._day, chosen.problem, chosen.shares, debts, self._outside(chosen), figures
        )

    def _enrol(self) -> Generator[Question, None, Demands]:
        earlier = self._earlier.problem.demands if self._earlier else None
        invitation = self._invitation("enrolling")
        enrolling = Enrolling(invitation, self._directory, earlier)
        yield enrolling
        demands = enrolling.demands()
        if not demands.present.any():
            raise NobodyEnrolled(
                f"No meter enrolled within {self._settings.timing.enrolment_seconds:g} s. "
                "Start the meters, on the same broker and grid."
            )
        self._warn_of(enrolling.waiting, "an enrolment")
        self._answering = demands.present & ~enrolling.waiting & ~self._standing.removed
        return demands

    def _plan(self, brief: PlanInputs) -> Generator[Question, None, Plan]:
        """A run cannot start without a sound plan. Later on, its days are short until there is one again."""
        planning = plan(brief) if self._earlier else plan_or_advise(brief)
        call = next(planning)
        while True:
            offers = yield from self._offers(brief.demands, call)
            try:
                call = planning.send(offers)
            except StopIteration as done:
                chosen: Plan = done.value
                return chosen
            except NoSoundPlan as failure:
                if not self._earlier:
                    raise
                log.warning(
                    "No sound plan from day %d, so days with a peak are short: %s", self._day, failure
                )
                return plan_to_give_up(brief, call, offers)

    def _offers(self, demands: Demands, call: Call) -> Generator[Question, None, Offers]:
        if not any(call.windows):
            return Offers.none(demands)
        invitation = self._invitation("offering", call)
        offering = Offering(invitation, self._directory, self._answering, demands, call)
        yield offering
        self._warn_of(offering.waiting, "an offer")
        self._answering = offering.offers.made
        return offering.offers

    def _invitation(self, stage: Stage, call: Call | None = None) -> Programme:
        """With the directives, which a meter that restarts now would otherwise miss."""
        return programme(self._settings, self._run, stage, self._day, call, directives=self._directives)

    def _outside(self, chosen: Plan) -> Bools:
        """Missing a call for offers must not be a free way out of a share."""
        problem, earlier = chosen.problem, self._earlier
        if earlier is None:
            return np.zeros_like(problem.demands.present)
        dodging = (
            (earlier.shares.any(axis=0) | earlier.outside) & ~problem.offers.made & any(problem.call.windows)
        )
        outside: Bools = problem.demands.present & (self._standing.removed | dodging)
        return outside

    def _warn_of(self, missing: Bools, what: str) -> None:
        if missing.any():
            log.warning(
                "Planning day %d without %s from %s.", self._day, what, self._directory.named(missing)
            )
