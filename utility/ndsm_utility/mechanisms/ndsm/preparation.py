"""The initialisation phase of section III.D: enrolments, offers, and a new plan."""

import logging

from ndsm.week import weekday_of
from ndsm_utility.arrays import Bools
from ndsm_utility.game import Asking, check_enrolled
from ndsm_utility.goal import Offers
from ndsm_utility.mechanisms.ndsm.advice import plan_or_advise
from ndsm_utility.mechanisms.ndsm.planner import NoSoundPlan, Plan, PlanInputs, plan, plan_to_give_up
from ndsm_utility.mechanisms.ndsm.problem import Problem
from ndsm_utility.mechanisms.ndsm.run_state import ActivePlan, Debts, RunState
from ndsm_utility.planned.asks import CallForEnrolments, CallForOffers
from ndsm_utility.settings import Settings

log = logging.getLogger(__name__)


def prepare(settings: Settings, earlier: ActivePlan | None, state: RunState) -> Asking[ActivePlan]:
    day = state.day
    debts = earlier.debts_at(state) if earlier else Debts.none(len(state.duty))
    demands, answered = yield CallForEnrolments(earlier.problem.demands if earlier else None)
    check_enrolled(demands.present, settings)
    weekday = weekday_of(settings.start, day)
    inputs = PlanInputs(settings.tariff_on(day), settings.ndsm, weekday, demands, debts.owed)
    chosen = yield from _plan(inputs, day, answered & ~state.removed)
    audit = chosen.audit
    if not audit.passed:
        log.warning("The plan fails its audit. The best gain from refusing is %.3g a day.", audit.best_gain)
    log.info("Planned from day %d: %.6g a day.", day, audit.cost)
    figures = {"bound": chosen.bound, "cost": audit.cost, "margin": chosen.margin}
    figures |= {"passed": audit.passed, "best_gain": audit.best_gain}
    number, outside = earlier.number + 1 if earlier else 0, _outside(chosen.problem, state)
    return ActivePlan(number, day, chosen.problem, chosen.shares, debts, outside, figures)


def _plan(inputs: PlanInputs, day: int, answering: Bools) -> Asking[Plan]:
    """A run cannot start without a sound plan. Later on, its days are short until there is one again."""
    planning = plan(inputs) if day else plan_or_advise(inputs)
    call = next(planning)
    while True:
        if any(call.windows):
            offers = yield CallForOffers(answering, inputs.demands, call)
            answering = offers.made
        else:
            offers = Offers.none(inputs.demands)
        try:
            call = planning.send(offers)
        except StopIteration as done:
            chosen: Plan = done.value
            return chosen
        except NoSoundPlan as failure:
            if not day:
                raise
            log.warning("No sound plan from day %d, so days with a peak are short: %s", day, failure)
            return plan_to_give_up(inputs, call, offers)


def _outside(problem: Problem, state: RunState) -> Bools:
    """Nobody knows what share a missing offer would have brought, so it must not be a free way out of one."""
    withheld = ~problem.offers.made & any(problem.call.windows)
    outside: Bools = problem.demands.present & (state.removed | withheld)
    return outside
