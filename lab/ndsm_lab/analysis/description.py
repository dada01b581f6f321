"""A plan as plain data: what `ndsm plan --json` prints."""

from typing import Any

import numpy as np

from ndsm_lab.analysis.study import Study
from ndsm_utility.planning.planner import Plan

VERSION = 1


def describe(study: Study, plan: Plan) -> dict[str, Any]:
    problem, audit = plan.problem, plan.audit
    return {
        "version": VERSION,
        "meters": int(problem.demands.present.sum()),
        "window": sorted({slot for window in problem.call.windows for slot in window}),
        "threshold_kwh": study.threshold_kwh,
        "audit": {"passed": audit.passed, "best_gain": audit.best_gain},
        "cost": {
            "bound": plan.bound,
            "ndsm": audit.cost,
            "unshifted": problem.cost_of(0, np.ones(problem.period, bool)),
        },
    }
