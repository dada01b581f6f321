"""N-DSM's plan beside the other mechanisms, for a run's fleet on day 0."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ndsm.tolerance import RELATIVE
from ndsm_analysis.comparison import NAMES, STATIONARY, MechanismRow, ndsm_row, stationary_row
from ndsm_analysis.day_zero import DayZero
from ndsm_lab.scenario.fleet import Fleet
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanisms.ndsm.records import read_plan
from ndsm_utility.mechanisms.ndsm.run_state import ActivePlan


class Baseline(NamedTuple):
    key: str
    name: str
    cost: float
    goal_met: bool
    best_gain: float
    note: str = ""


def baselines(fleet: Fleet, ledger: Ledger) -> list[Baseline]:
    """The rows of `compare`. Planning is the slow part, so the run's own plan is used where it can be."""
    day_zero, first = DayZero(fleet), read_plan(ledger.store, ledger.settings, 0)
    return [
        _planned(day_zero, first) if key == "ndsm" else _of(stationary_row(day_zero, key)) for key in NAMES
    ]


def lower_bound(ledger: Ledger) -> float | None:
    """That of the run's first plan, on what the meters declared."""
    bound: float | None = read_plan(ledger.store, ledger.settings, 0).figures["bound"]
    return bound


def below_the_bound(bound: float | None, costs: Mapping[str, float]) -> str:
    """Why any of these mechanisms, by key, cost less than the bound."""
    names = [NAMES[key] for key in STATIONARY if bound and costs[key] < bound * (1 - 1e-6)]
    if not names:
        return ""
    lies, does = ("lies", "that baseline does") if len(names) == 1 else ("lie", "those baselines do")
    return (
        f"{' and '.join(names)} {lies} below the lower bound. The bound respects the households' caps on how "
        f"often they shift, and holds the peak with whole offers; {does} not keep to all of that."
    )


def _of(row: MechanismRow) -> Baseline:
    return Baseline(*(getattr(row, name) for name in Baseline._fields))


def _planned(day_zero: DayZero, plan: ActivePlan) -> Baseline:
    problem, figures = plan.problem, plan.figures
    stands = (
        figures["passed"]
        and not problem.short.any()
        and np.array_equal(problem.demands.desired, day_zero.inputs.demands.desired)
        and np.array_equal(problem.offers.made, problem.demands.present)
        and not any(members.group.external for members in day_zero.fleet.groups)
        and np.allclose(day_zero.true_discomfort(problem), problem.discomfort, RELATIVE, 0)
    )
    if not stands:
        return _of(ndsm_row(day_zero, day_zero.plan()))
    return Baseline("ndsm", NAMES["ndsm"], figures["cost"], True, round(figures["best_gain"], 9))
