"""Figure 4 (section IV.C): one household of each type, one shifter, and days on which they cannot shift."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ndsm_analysis.day_zero import DayZero
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_utility.mechanisms.ndsm.planner import NoSoundPlan, Plan

DISCOUNTS = (0.9, 0.75)
#: The day on which each of Types 1, 2 and 3 cannot shift.
BLOCKED: dict[int, tuple[str, ...]] = {
    1: ("", "", ""),
    2: ("monday", "tuesday", "wednesday"),
    3: ("monday", "tuesday", "monday"),
    4: ("monday", "monday", "monday"),
}
_DAYS = 42


@dataclass(frozen=True)
class Case:
    number: int
    discount: float
    bound: float | None
    #: Of the audited schedule. None where the planner finds no sound one.
    cost: float | None = None
    #: The discounted average of the fleet's daily costs up to each day.
    running_cost: tuple[float, ...] = ()

    def row(self) -> dict[str, Any]:
        """A row of `figure4.csv`."""
        return {"discount": self.discount, "case": self.number, "bound": self.bound, "ndsm": self.cost}


def scenario_of(number: int, discount: float) -> Scenario:
    groups = [
        {"type": f"type{each}", "cannot_shift": day or ()} for each, day in enumerate(BLOCKED[number], 1)
    ]
    return Scenario(tariff={"shifters": 1}, mechanism={"discount": discount}, households=groups)


def computed_cases() -> list[Case]:
    return [_computed(number, discount) for discount in DISCOUNTS for number in BLOCKED]


def _computed(number: int, discount: float) -> Case:
    day_zero = DayZero(resolve(scenario_of(number, discount)))
    case = Case(number, discount, day_zero.bound())
    with suppress(NoSoundPlan):
        plan = day_zero.plan()
        return replace(case, cost=plan.audit.cost, running_cost=_running_cost(day_zero, plan))
    return case


def _running_cost(day_zero: DayZero, plan: Plan) -> tuple[float, ...]:
    problem, daily = plan.problem, []
    for weekday, asked in day_zero.schedule(plan, _DAYS):
        load = problem.desired(weekday).copy()
        load[asked] = problem.offered(weekday)[asked]
        daily.append(day_zero.game(weekday).outcome(load).costs.sum())
    weights = problem.discount ** np.arange(_DAYS)
    return tuple(((weights * daily).cumsum() / weights.cumsum()).tolist())
