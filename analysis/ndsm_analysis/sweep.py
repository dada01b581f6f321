"""The figures of each point of a sweep."""

from typing import Any

from ndsm_analysis.comparison import ndsm_row, stationary_rows
from ndsm_analysis.day_zero import DayZero
from ndsm_analysis.description import audit_of, window_of
from ndsm_analysis.sweep_points import Point
from ndsm_utility.planning.planner import BreaksEquation11, NoSoundPlan


def figures_at(point: Point) -> dict[str, Any]:
    """A point with no sound plan is marked, and keeps its baselines and any bound."""
    study = DayZero(point.fleet)
    baselines = stationary_rows(study)
    notes = [f"{row.name}: {row.note}" for row in baselines if row.note]
    try:
        plan = study.plan()
    except NoSoundPlan as failure:
        notes.insert(
            0, str(failure) if isinstance(failure, BreaksEquation11) else f"No sound plan: {failure}."
        )
        status, audit, peak_kwh, cost = "no sound plan", None, None, {"bound": study.bound(), "ndsm": None}
    else:
        row, audit = ndsm_row(study, plan), audit_of(plan)
        status = "audit failed" if not plan.audit.passed else "sound" if row.goal_met else "short days"
        peak_kwh, cost = row.peak_kwh, {"bound": plan.bound, "ndsm": row.cost}
    return {
        "values": point.values,
        "status": status,
        "window": window_of(study),
        "threshold_kwh": study.threshold_kwh,
        "peak_kwh": peak_kwh,
        "audit": audit,
        "cost": cost | {row.key: row.cost for row in baselines},
        "note": " ".join(notes),
    }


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
