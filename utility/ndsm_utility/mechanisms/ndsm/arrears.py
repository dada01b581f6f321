"""What a household gains by not doing its part, although its index stands still. It repays that in money.

A household's slack is its threat less the burden that its index promises. Paying the peak price for some
days in place of its turns leaves it better off exactly if it comes out with more slack, discounted, than it
had. Where all days are alike it never does. On a calendar it does, by skipping its heavy weekdays.
"""

import numpy as np

from ndsm.tolerance import RELATIVE
from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.mechanisms.ndsm.problem import Problem
from ndsm_utility.mechanisms.ndsm.rotation import Rotation

#: Interest stops here, far beyond what can be repaid.
_MOST = 1e18


def from_refusing(
    rotation: Rotation, index: Floats, weekday: int, asked: Bools, days: range, all_stand_still: bool
) -> Floats:
    """Each household's gain from a fault that costs it the peak price on `days`, counted from today."""
    problem, discount = rotation.problem, rotation.problem.discount
    before, after = (
        discount**day * _slack(rotation, _held(rotation, index, weekday, day), weekday + day)
        for day in (days.start, days.stop)
    )
    # A standby is asked for more than its index promises, and may have none.
    beyond = (1 - discount) * problem.discomfort[weekday] * asked - _burden(rotation, index)
    gain: Floats = (after - before + np.maximum(beyond, 0)) / (1 - discount)
    if not (all_stand_still and len(days) % problem.period == 0):
        gain += discount ** (days.stop - 1) * _reshuffle(rotation)
    return _if_any(gain, problem)


def from_staying_outside(rotation: Rotation, days: int) -> Floats:
    """The most that each can have gained by missing the last `days` or more before this plan."""
    problem = rotation.problem
    slack = np.array([_slack(rotation, target, weekday) for weekday, target in enumerate(rotation.target)])
    before = slack.min(axis=0) / max(problem.discount**days, 1 / _MOST)
    gain: Floats = (slack[problem.first] - before) / (1 - problem.discount)
    return _if_any(gain + _reshuffle(rotation), problem)


def with_interest(arrears: Floats, discount: float) -> Floats:
    """Tomorrow's. Paying later must be no cheaper."""
    return np.clip(arrears / discount, 0, _MOST)


def _if_any(gain: Floats, problem: Problem) -> Floats:
    return np.where(gain > RELATIVE * problem.unit / (1 - problem.discount), gain, 0)


def _held(rotation: Rotation, index: Floats, weekday: int, days: int) -> Floats:
    # After the first week, a week of standing still changes nothing.
    for day in range(min(days, 7 + days % 7)):
        index = rotation.hold(index, (weekday + day) % rotation.problem.period)
    return index


def _burden(rotation: Rotation, index: Floats) -> Floats:
    burden = np.zeros(len(rotation.problem.unit))
    burden[rotation.members] = index * rotation.unit
    return burden


def _slack(rotation: Rotation, index: Floats, weekday: int) -> Floats:
    problem = rotation.problem
    slack: Floats = np.maximum(problem.threat[weekday % problem.period] - _burden(rotation, index), 0)
    return slack


def _reshuffle(rotation: Rotation) -> Floats:
    """What each may shed unseen when the turns fall differently, since an index only approximates a burden.

    The figures are the largest found in random fleets: a shift on a calendar, and otherwise 4 over the
    number of members. Where equally many are asked every day, an index that stays under its ceiling is exact.
    """
    problem = rotation.problem
    shifts = np.ones(len(rotation.members))
    if problem.period == 1:
        shifts /= max(len(shifts) / 4, 1)
        if problem.peaks[0].shifters is not None:
            ceiling, step = rotation.ceiling[0], (1 - problem.discount) / problem.discount
            shifts *= (ceiling < 1) & (rotation.target[0] + step > ceiling)
    return _burden(rotation, shifts)
