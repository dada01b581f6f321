"""A plan as plain data: what `ndsm plan --json` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ndsm.week import WEEKDAYS
from ndsm_analysis.assumptions import Breaches, assumptions, equation_6_breaches
from ndsm_analysis.comparison import compare_with
from ndsm_analysis.day_zero import DayZero
from ndsm_analysis.offline_enrolment import OfflineEnrolment
from ndsm_utility.game import CannotPlay
from ndsm_utility.mechanisms.ndsm.endings import paying_days
from ndsm_utility.mechanisms.ndsm.planner import Plan
from ndsm_utility.mechanisms.ndsm.run_state import ActivePlan, Debts
from ndsm_utility.settings import Settings

VERSION = 1


def describe(day_zero: DayZero, plan: Plan) -> dict[str, Any]:
    problem, rows, breaches = plan.problem, compare_with(day_zero, plan), equation_6_breaches(day_zero, plan)
    settings = day_zero.fleet.settings({})
    season = settings.season_on(0)
    next_plan_day = next(filter(settings.schedules_a_plan_on, range(1, settings.days)), None)
    return {
        "version": VERSION,
        "meters": int(problem.demands.present.sum()),
        "slots": settings.slots,
        "season": season.name if season else None,
        "next_plan_day": next_plan_day,
        "window": window_of(day_zero),
        "threshold_kwh": day_zero.threshold_kwh,
        "weekdays": _weekdays(plan),
        "audit": audit_of(plan),
        "refusing_pays": _refusing_pays(day_zero, plan, settings, is_last=next_plan_day is None),
        "cost": {"bound": plan.bound} | {row.key: row.cost for row in rows},
        "mechanisms": [asdict(row) for row in rows],
        "assumptions": [asdict(each) for each in assumptions(day_zero, plan, breaches)],
        "households": _households(day_zero, plan, breaches),
    }


def window_of(day_zero: DayZero) -> list[int]:
    """Every slot that is in the window on some weekday."""
    return sorted({slot for window in day_zero.problem.call.windows for slot in window})


def audit_of(plan: Plan) -> dict[str, Any]:
    audit = plan.audit
    figures = {"best_gain": audit.best_gain, "mean_asked": audit.mean_asked, "margin": plan.margin}
    return {"passed": audit.passed, **figures, "days": audit.days}


def _refusing_pays(
    day_zero: DayZero, plan: Plan, settings: Settings, is_last: bool
) -> list[dict[str, Any]] | None:
    """None if the run cannot be played to its end."""
    nobody = np.zeros(len(day_zero.fleet.ids), bool)
    plans = [ActivePlan(0, 0, plan.problem, plan.shares, Debts.none(len(nobody)), nobody, {})]
    if not is_last:
        try:
            plans = list(OfflineEnrolment(day_zero.fleet).all_plans())
        except CannotPlay:
            return None
    return [asdict(day) for day in paying_days(reversed(plans), settings)]


def _weekdays(plan: Plan) -> dict[str, Any] | None:
    problem = plan.problem
    if problem.period == 1:
        return None
    return {
        name: {
            "window": problem.window(weekday),
            "unshifted_peak_kwh": float(problem.totals[weekday].max()),
            "short": bool(problem.short[weekday]),
            "total_share": float(plan.shares[weekday].sum()),
        }
        for weekday, name in enumerate(WEEKDAYS)
    }


def _households(day_zero: DayZero, plan: Plan, breaches: Breaches) -> list[dict[str, Any]]:
    """The utility's view, on declared discomfort. With a calendar, figures are discounted averages."""
    problem, first = plan.problem, plan.problem.first
    classes = np.where(problem.low, "low", np.where(problem.high, "high", "medium"))
    columns = {
        "meter": np.array(day_zero.fleet.ids),
        "group": np.array([members.name for members in day_zero.fleet.groups])[day_zero.group_of],
        "class": classes if window_of(day_zero) else np.full(len(classes), None),
        "share": problem.averaged(plan.shares)[first],
        "shift_discomfort": problem.discomfort.max(axis=0),
        "burden": plan.audit.burden,
        "threat": problem.threat[first],
        "max_discomfort": problem.offers.max_discomfort,
        "meets_equation_6": ~breaches.first & ~breaches.second,
    }
    if problem.period > 1:
        columns["share_by_weekday"] = plan.shares.T
    lists = [column[problem.demands.present].tolist() for column in columns.values()]
    return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]
