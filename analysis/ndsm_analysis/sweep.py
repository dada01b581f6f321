"""The figures of each point of a sweep."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from ndsm_analysis.comparison import ndsm_row, stationary_rows
from ndsm_analysis.day_zero import DayZero
from ndsm_analysis.description import audit_of, window_of
from ndsm_analysis.sweep_points import Point
from ndsm_utility.mechanisms.ndsm.planner import BreaksEquation11, NoSoundPlan

_ONLY_AFTER_A_FAULT = re.compile(
    r"mechanism\.(punishment(_days)?|grace_days|tolerance_kwh)$|faults|.*\.(behaviour$|parameters)"
)


def figures_at(point: Point) -> dict[str, Any]:
    """A point with no sound plan is marked, and keeps its baselines and any bound."""
    day_zero = DayZero(point.fleet)
    baselines = stationary_rows(day_zero)
    notes = [f"{row.name}: {row.note}" for row in baselines if row.note]
    try:
        plan = day_zero.plan()
    except NoSoundPlan as failure:
        notes.insert(
            0, str(failure) if isinstance(failure, BreaksEquation11) else f"No sound plan: {failure}."
        )
        status, audit, peak_kwh, cost = "no sound plan", None, None, {"bound": day_zero.bound(), "ndsm": None}
    else:
        row, audit = ndsm_row(day_zero, plan), audit_of(plan)
        status = "audit failed" if not plan.audit.passed else "sound" if row.goal_met else "short days"
        peak_kwh, cost = row.peak_kwh, {"bound": plan.bound, "ndsm": row.cost}
    return {
        "values": point.values,
        "status": status,
        "window": window_of(day_zero),
        "threshold_kwh": day_zero.threshold_kwh,
        "peak_kwh": peak_kwh,
        "audit": audit,
        "cost": cost | {row.key: row.cost for row in baselines},
        "note": " ".join(notes),
    }


def why_alike(points: Sequence[dict[str, Any]]) -> Iterator[str]:
    """A note for each swept key whose values all give the same rows."""
    for key in points[0]["values"]:
        values = {repr(point["values"][key]) for point in points}
        rows = {repr(point | {"values": point["values"] | {key: None}}) for point in points}
        others = {repr(point["values"] | {key: None}) for point in points}
        if len(values) > 1 and len(rows) == len(others):
            cause = (
                "a plan's figures are those of days on which every household follows, and this key matters "
                "only when one does not. Add a fault, and play each value"
                if _ONLY_AFTER_A_FAULT.match(key)
                else "these values do not change the plan for day 0. For later days, play each value"
            )
            yield f"{key} changes no row: {cause} with `ndsm simulate --set {key}=VALUE`."


def flattened(figures: dict[str, Any]) -> dict[str, Any]:
    """A row of the CSV."""
    audit = figures["audit"] or {}
    return {
        **figures["values"],
        **{name: figures[name] for name in ("status", "window", "threshold_kwh", "peak_kwh")},
        **{name: audit.get(name) for name in ("mean_asked", "best_gain")},
        **figures["cost"],
        "note": figures["note"],
    }
