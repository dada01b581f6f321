"""N-DSM beside the mechanisms of Table V, on the fleet and the tariff of day 0."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ndsm.tolerance import RELATIVE, with_slack
from ndsm_analysis.day_game import Outcome
from ndsm_analysis.day_zero import DayZero
from ndsm_analysis.equilibrium import one_shot_equilibrium
from ndsm_analysis.joint import joint_optimum
from ndsm_analysis.price_taking import least_billing, stochastic_control
from ndsm_lab.scenario.fleet import Fleet
from ndsm_utility.arrays import Floats
from ndsm_utility.mechanisms.ndsm.audit import Audit, audit
from ndsm_utility.mechanisms.ndsm.planner import Plan
from ndsm_utility.mechanisms.ndsm.rotation import Rotation

NAMES = {
    "unshifted": "Nobody shifts",
    "ndsm": "N-DSM",
    "og": "OG-DSM",
    "jo": "JO-DSM",
    "sc": "SC-DSM",
    "billing": "Billing minimum",
}
STATIONARY = tuple(key for key in NAMES if key != "ndsm")

_UNSETTLED = "Best responses did not settle. This is their last state, not an equilibrium."
_INEXACT = {
    "og": "Window slots compete for room, so a better response may save a household up to {:.2g}.",
    "jo": "The search was cut short. The best choice of offers is at most {:.2g} cheaper.",
}
_WHOLE_OFFERS = "Its shifters carry out whole offers, as in N-DSM. Here it is cheaper to move only a part."


@dataclass(frozen=True)
class MechanismRow:
    """Costs are discounted daily ones (equation 2), with true discomfort."""

    key: str
    name: str
    cost: float
    #: The highest total load of any slot on any day.
    peak_kwh: float
    goal_met: bool
    #: Who pays the most, in surcharge and discomfort, above its own bill at the off-peak price.
    worst_household: str
    worst_extra_cost: float
    #: The most that a household gains a day by keeping its desired load. 0 where nobody shifts.
    best_gain: float
    #: What to know where the figures are not exact.
    note: str = ""


def compare(fleet: Fleet) -> list[MechanismRow]:
    """A row for each of `NAMES`. Raises `NoSoundPlan`, an `InputError`."""
    day_zero = DayZero(fleet)
    return compare_with(day_zero, day_zero.plan())


def compare_with(day_zero: DayZero, plan: Plan) -> list[MechanismRow]:
    unshifted, *baselines = stationary_rows(day_zero)
    return [unshifted, ndsm_row(day_zero, plan), *baselines]


def stationary_rows(day_zero: DayZero) -> list[MechanismRow]:
    rows = {key: stationary_row(day_zero, key) for key in STATIONARY}
    if rows["jo"].cost > min(rows["og"].cost, rows["billing"].cost) * (1 + RELATIVE):
        rows["jo"] = replace(rows["jo"], note=f"{_WHOLE_OFFERS} {rows['jo'].note}".strip())
    return list(rows.values())


def stationary_row(day_zero: DayZero, key: str) -> MechanismRow:
    """A mechanism in which a weekday always goes the same way."""
    extra, peak_kwh, gains, gap, settled = np.zeros(len(day_zero.fleet.ids)), 0.0, [], 0.0, True
    for weekday, weight in enumerate(day_zero.weights.tolist()):
        outcome = _outcome(day_zero, key, weekday)
        extra += weight * (outcome.costs - day_zero.inputs.tariff.off_peak_price * outcome.load.sum(axis=1))
        peak_kwh = max(peak_kwh, float(outcome.load.sum(axis=0).max()))
        gains += [float(outcome.gains.max())] if len(outcome.gains) else []
        gap, settled = gap + weight * outcome.gap, settled and outcome.settled
    row = _row(day_zero, key, extra, peak_kwh, max(gains, default=0.0))
    return replace(row, note=_UNSETTLED if not settled else _INEXACT[key].format(gap) if gap else "")


def ndsm_row(day_zero: DayZero, plan: Plan) -> MechanismRow:
    problem, true = plan.problem, _true_audit(day_zero, plan)
    surcharges = problem.averaged(problem.surcharge * problem.short[:, None])[problem.first]
    return _row(day_zero, "ndsm", true.burden + surcharges, _peak_kwh(day_zero, plan), true.best_gain)


def _outcome(day_zero: DayZero, key: str, weekday: int) -> Outcome:
    game, renewable = day_zero.game(weekday), day_zero.fleet.scenario.baselines.renewable_probability
    methods: dict[str, Callable[[], Outcome]] = {
        "unshifted": lambda: game.outcome(game.desired),
        "og": lambda: one_shot_equilibrium(game),
        "jo": lambda: joint_optimum(game, partial(day_zero.offered, weekday)),
        "sc": lambda: stochastic_control(game, renewable),
        "billing": lambda: least_billing(game),
    }
    return methods[key]()


def _row(day_zero: DayZero, key: str, extra: Floats, peak_kwh: float, best_gain: float) -> MechanismRow:
    problem, threshold = day_zero.problem, day_zero.threshold_kwh
    # Rounded, so that among equals the first id is named.
    worst = int(np.where(problem.demands.present, extra.round(9), -np.inf).argmax())
    return MechanismRow(
        key=key,
        name=NAMES[key],
        cost=problem.cost_of(float(extra.sum()), np.zeros(problem.period, bool)),
        peak_kwh=peak_kwh,
        goal_met=threshold is None or peak_kwh <= with_slack(threshold),
        worst_household=day_zero.fleet.ids[worst],
        worst_extra_cost=max(0.0, float(extra[worst])),
        best_gain=best_gain if abs(best_gain) > RELATIVE else 0.0,
    )


def _true_audit(day_zero: DayZero, plan: Plan) -> Audit:
    """Where a meter misreports: the schedule that its declaration leads to, at its true discomfort."""
    true = day_zero.true_discomfort(plan.problem)
    if np.allclose(true, plan.problem.discomfort, RELATIVE, 0):
        return plan.audit
    rotation = Rotation(plan.problem, plan.shares)
    rotation.problem = copy.copy(plan.problem)
    rotation.problem.discomfort = true
    return audit(rotation, rotation.start(day_zero.inputs.owed))


def _peak_kwh(day_zero: DayZero, plan: Plan) -> float:
    """Over the scenario's days, but at least a week and no more than were audited."""
    problem, peak_kwh = plan.problem, 0.0
    for weekday, asked in day_zero.schedule(plan, min(max(day_zero.fleet.scenario.days, 7), plan.audit.days)):
        change = (problem.offered(weekday)[asked] - problem.desired(weekday)[asked]).sum(axis=0)
        peak_kwh = max(peak_kwh, float((problem.totals[weekday] + change).max()))
    return peak_kwh
