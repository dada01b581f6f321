"""When a goal has no sound plan, finds one that has."""

import math
from collections.abc import Generator
from dataclasses import replace

from ndsm.tariff import GOALS
from ndsm_utility.goal import Call, Offers, threshold_for
from ndsm_utility.mechanisms.ndsm.planner import BreaksEquation11, NoSoundPlan, PlanInputs, Planning, plan

# Goals are tried in steps of a thousandth of the peak.
_STEPS = 1000


def plan_or_advise(inputs: PlanInputs) -> Planning:
    """Like `plan`, but its error names a goal for which a plan was found."""
    try:
        return (yield from plan(inputs))
    except BreaksEquation11:
        raise
    except NoSoundPlan as failure:
        cause = str(failure)
    peak = float(inputs.demands.totals().max())
    threshold = threshold_for(inputs.tariff, inputs.demands) or 0.0
    cut = 1 - threshold / peak
    reachable = yield from _largest_cut(inputs, cut)
    problem = f"No sound plan cuts the peak by {100 * cut:.3g}%, to {threshold:.6g} kWh: {cause}."
    raise NoSoundPlan(f"{problem} {_advice(inputs, reachable, peak)}")


def _largest_cut(inputs: PlanInputs, too_much: float) -> Generator[Call, Offers, float]:
    low, high = 0, math.ceil(round(too_much * _STEPS, 6))
    while high - low > 1:
        middle = (low + high) // 2
        goal = dict.fromkeys(GOALS) | {"peak_reduction": middle / _STEPS}
        try:
            yield from plan(replace(inputs, tariff=inputs.tariff.model_copy(update=goal)))
            low = middle
        except NoSoundPlan:
            high = middle
    return low / _STEPS


def _advice(inputs: PlanInputs, cut: float, peak: float) -> str:
    if cut:
        return (
            f"A cut of {100 * cut:.3g}%, to {peak * (1 - cut):.6g} kWh, is within reach: "
            f"make peak_reduction = {cut:g} the tariff's goal."
        )
    count = int(inputs.demands.present.sum())
    if count == 1:
        return (
            "One household is too few: N-DSM works by taking turns, and alone it would have to shift every "
            "day, which costs more than it saves or will bear. Add households, or "
            "resample its days into more: --count 50 (in a scenario, count = 50)."
        )
    return (
        f"No goal is within reach for these {count} households. Add more to take turns, or raise "
        "peak_price, shiftable, max_discomfort or the discount."
    )
