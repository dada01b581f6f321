"""From enrolments to the cheapest plan that passes the audit."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ndsm.errors import InputError
from ndsm.tariff import Tariff
from ndsm.tolerance import RELATIVE
from ndsm_utility.arrays import Floats
from ndsm_utility.game import CannotPlay
from ndsm_utility.goal import Call, Demands, Offers, call_for, threshold_for
from ndsm_utility.mechanism_settings import NdsmSettings
from ndsm_utility.mechanisms.ndsm.audit import Audit, Failed, NewPeak, audit
from ndsm_utility.mechanisms.ndsm.problem import Problem
from ndsm_utility.mechanisms.ndsm.rotation import Rotation
from ndsm_utility.mechanisms.ndsm.shares import (
    Solver,
    cost_of_shares,
    on_another_core,
    solve_shares,
    solve_weekly_schedule,
)

# At a low discount a whole margin is a large step, which can pass over every sound plan.
_FINE_MARGINS = (0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1, 1.25, 1.5, 2, 3)
#: From here on, the next margin's shares are solved while these are audited.
_LARGE_FLEET = 20_000


class NoSoundPlan(InputError, CannotPlay):
    """No plan holds the threshold and leaves every household better off than refusing."""


@dataclass(frozen=True)
class PlanInputs:
    """What a plan starts from. `owed` is each household's debt from earlier plans."""

    tariff: Tariff
    mechanism: NdsmSettings
    weekday: int
    demands: Demands
    owed: Floats

    def problem(self, call: Call, offers: Offers, abandoned: bool = False) -> Problem:
        return Problem(self.tariff, self.mechanism, self.weekday, self.demands, call, offers, abandoned)


@dataclass(frozen=True)
class Plan:
    problem: Problem
    shares: Floats
    #: The value of the linear programme with the caps as they are.
    bound: float
    margin: float
    audit: Audit


#: Yields each call for offers and is sent the answers, so that it works over MQTT and in memory alike.
Planning = Generator[Call, Offers, Plan]


def plan(inputs: PlanInputs) -> Planning:
    """Raises `NoSoundPlan`."""
    call = call_for(threshold_for(inputs.tariff, inputs.demands), inputs.demands)
    try:
        return _cheapest(inputs.problem(call, (yield call)), inputs.owed)
    except NewPeak:
        pass
    call = replace(call, spread="all")
    return _cheapest(inputs.problem(call, (yield call)), inputs.owed)


def plan_to_give_up(inputs: PlanInputs, call: Call, offers: Offers) -> Plan:
    """Nobody is asked, and every day with a peak is short."""
    problem = inputs.problem(call, offers, abandoned=True)
    shares = np.zeros(problem.available.shape)
    return _audited(problem, shares, cost_of_shares(problem, shares), 0, inputs.owed)


def _cheapest(problem: Problem, owed: Floats) -> Plan:
    shares = solve_shares(problem)
    if shares is None:
        raise NoSoundPlan("the households cannot move enough load within their caps")
    bound = cost_of_shares(problem, shares)
    if problem.mechanism.selection == "paper":
        _check_equation_11(problem, shares)
        chosen = _audited(problem, shares, bound, 0, owed)
        if not chosen.audit.covered:
            raise NoSoundPlan("the moved load does not fit under the threshold")
        return chosen
    whole = [(2**power, partial(solve_shares, problem, 2**power)) for power in range(15)]
    fine = [(margin, partial(solve_shares, problem, margin, every_weekday=True)) for margin in _FINE_MARGINS]
    best = _best_of(problem, bound, owed, [(0, lambda: shares), *whole])
    best = best or _best_of(problem, bound, owed, fine)
    best = best or _weekly_schedule(problem, bound, owed)
    if best is None:
        raise NoSoundPlan("every schedule that was tried overloads a household or a slot")
    return best


def _best_of(
    problem: Problem, bound: float, owed: Floats, solvers: Sequence[tuple[float, Solver]]
) -> Plan | None:
    best: Plan | None = None
    tried: Floats | None = None
    ahead: Solver | None = None
    for number, (margin, solve) in enumerate(solvers):
        shares, ahead = (ahead or solve)(), None
        # Lower caps only cost more, so stop once even their shares cannot beat the best schedule.
        if shares is None or (best and cost_of_shares(problem, shares) >= best.audit.cost * (1 - 1e-6)):
            break
        if tried is not None and np.array_equal(shares, tried):
            continue
        tried = shares
        if len(owed) >= _LARGE_FLEET and number + 1 < len(solvers):
            ahead = on_another_core(solvers[number + 1][1])
        try:
            candidate = _audited(problem, shares, bound, margin, owed, stop_if_failed=True)
        except Failed:
            continue
        if candidate.audit.passed and (best is None or candidate.audit.cost < best.audit.cost):
            best = candidate
    return best


def _weekly_schedule(problem: Problem, bound: float, owed: Floats) -> Plan | None:
    """At a low discount one day weighs so much that indices cannot track a calendar's fractional shares."""
    shares = solve_weekly_schedule(problem)
    fixed = None if shares is None else _audited(problem, shares, bound, 0, owed)
    return fixed if fixed and fixed.audit.passed else None


def _audited(
    problem: Problem, shares: Floats, bound: float, margin: float, owed: Floats, stop_if_failed: bool = False
) -> Plan:
    rotation = Rotation(problem, shares)
    result = audit(rotation, rotation.start(owed), problem.call.spread == "cheapest", stop_if_failed)
    return Plan(problem, shares, bound, margin, result)


def least_discount(problem: Problem, shares: Floats) -> float:
    """The right side of equation 11, on the weekday with the fewest shifters."""
    shifters = [math.ceil(total * (1 - 1e-6)) for total in shares.sum(axis=1) if total > 0]
    return 1 - 1 / (int(problem.demands.present.sum()) - min(shifters) + 1) if shifters else 0.0


def _check_equation_11(problem: Problem, shares: Floats) -> None:
    least = least_discount(problem, shares)
    if problem.discount < least * (1 - RELATIVE):
        raise BreaksEquation11(
            f'mechanism.selection: "paper" needs a discount of at least {least:.6g} for this fleet '
            f'(equation 11), not {problem.discount:g}. Use selection = "tracking", which has no such limit.'
        )


class BreaksEquation11(NoSoundPlan):
    """Table II's indices would diverge. A smaller goal is no remedy."""
