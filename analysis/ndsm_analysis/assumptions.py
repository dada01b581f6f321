"""Which of the paper's assumptions a fleet breaks. They are judged on true costs, weekday by weekday."""

from dataclasses import dataclass

import numpy as np

from ndsm.tolerance import RELATIVE
from ndsm_analysis.day_zero import DayZero
from ndsm_utility.arrays import Bools
from ndsm_utility.mechanisms.ndsm.planner import Plan, least_discount
from ndsm_utility.mechanisms.ndsm.problem import typical_shifters


@dataclass(frozen=True)
class Assumption:
    key: str
    claim: str
    holds: bool
    finding: str


@dataclass(frozen=True)
class Breaches:
    """The households that fail each inequality of equation 6 on some weekday."""

    first: Bools
    second: Bools


def equation_6_breaches(day_zero: DayZero, plan: Plan) -> Breaches:
    """With a longer window, its whole load stands for the peak slot's."""
    problem = plan.problem
    first, second = (np.zeros_like(problem.demands.present) for _ in range(2))
    for weekday, (peak, discomfort) in enumerate(
        zip(problem.peaks, day_zero.true_discomfort(problem), strict=True)
    ):
        movers, surcharge = (peak.moved > 0).any(axis=1), problem.surcharge[weekday]
        if movers.any():
            shifters = typical_shifters(peak.need - peak.slack, peak.moved[movers])
            first |= movers & (discomfort >= surcharge.sum() / shifters * (1 - RELATIVE))
            second |= movers & (day_zero.omega <= surcharge * (1 + RELATIVE))
    return Breaches(first, second)


def assumptions(day_zero: DayZero, plan: Plan, breaches: Breaches) -> list[Assumption]:
    return [
        _one_peak_slot(plan),
        _of_each_household(
            day_zero,
            "equation_6_first",
            "Equation 6, first part: a shift costs less than the fleet saves for each shifter",
            breaches.first,
        ),
        _of_each_household(
            day_zero,
            "equation_6_second",
            "Equation 6, second part: omega exceeds a household's own surcharge",
            breaches.second,
        ),
        _patient_enough(plan),
        _equal_loads(plan),
    ]


def _one_peak_slot(plan: Plan) -> Assumption:
    sizes = [len(window) for window in plan.problem.call.windows]
    count = f"{min(sizes)}" if min(sizes) == max(sizes) else f"{min(sizes)} to {max(sizes)}"
    claim = "Equation 4: exactly one slot is over the threshold"
    return Assumption("equation_4", claim, set(sizes) == {1}, f"{count} are")


def _of_each_household(day_zero: DayZero, key: str, claim: str, failing: Bools) -> Assumption:
    count, present = int(failing.sum()), int(day_zero.inputs.demands.present.sum())
    example = f", such as {day_zero.fleet.ids[failing.argmax()]}" if count else ""
    return Assumption(key, claim, not count, f"{count:,} of {present:,} households fail it{example}")


def _patient_enough(plan: Plan) -> Assumption:
    least, discount = least_discount(plan.problem, plan.shares), plan.problem.discount
    claim = "Equation 11: the discount is at least 1 - 1 / (N - m + 1)"
    finding = f"it is {discount:g}, and the least is {least:.6g}"
    return Assumption("equation_11", claim, discount >= least * (1 - RELATIVE), finding)


def _equal_loads(plan: Plan) -> Assumption:
    demands, windows = plan.problem.demands, plan.problem.call.windows
    days = [day[demands.present][:, window] for day, window in zip(demands.shiftable, windows, strict=True)]
    equal = all(np.allclose(day, day[0], RELATIVE, 0) for day in days)
    finding = "there is no window"
    if kwh := [day.sum(axis=1) for day in days if day.size]:
        least, most = f"{np.min(kwh):.3g}", f"{np.max(kwh):.3g}"
        finding = f"it is {least} kWh" if least == most else f"it runs from {least} to {most} kWh"
    return Assumption(
        "equal_loads", "Equal loads: all have the same shiftable load in the window", equal, finding
    )
