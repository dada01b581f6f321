"""The days on which refusing pays. The audit takes a plan to last for ever, and none does."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import get_args

import numpy as np

from ndsm_utility.arrays import Positions
from ndsm_utility.mechanisms.ndsm.run_state import ActivePlan
from ndsm_utility.paying_day import Ending, PayingDay
from ndsm_utility.settings import Settings

_ENDINGS: tuple[Ending, ...] = get_args(Ending)
#: Of one shift's discomfort. The audit forgives rounding error on every day to come.
_NEGLIGIBLE = 1e-5


def paying_days(last_first: Iterable[ActivePlan], settings: Settings) -> list[PayingDay]:
    """From all of a run's plans. Refusing sheds the turns left, for the peak price in the windows left."""
    ids, end, found = settings.roster.meters, settings.days, []
    gain, ending, staying = np.zeros(len(ids)), np.zeros(len(ids), int), np.ones(len(ids), bool)
    for plan in last_first:
        problem = plan.problem
        if end < settings.days and settings.season_on(end) is not settings.season_on(end - 1):
            ending[:] = _ENDINGS.index("season")
        ending[~staying] = _ENDINGS.index("departure")
        surcharge = problem.surcharge * ~problem.short[:, None]
        for day, asked in _turns_backward(plan, end):
            discomfort = problem.discomfort[plan.weekday(day), asked]
            gain = problem.discount * gain - surcharge[plan.weekday(day)]
            gain[asked] += discomfort
            if len(gaining := asked[gain[asked] > _NEGLIGIBLE * discomfort]):
                best = gaining[gain[gaining].argmax()]
                most = round(float(gain[best]), 9)
                found.append(PayingDay(day, len(gaining), ids[best], most, _ENDINGS[ending[best]]))
        end, staying = min(plan.day, end), problem.demands.present
    return found[::-1]


def _turns_backward(plan: ActivePlan, end: int) -> Iterator[tuple[int, Positions]]:
    members, days = plan.rotation.members, range(plan.day, end)
    turns = islice(plan.rotation.turns(plan.first_index(), plan.problem.first), len(days))
    schedule = [np.packbits(turn.asked) for turn in turns] if len(members) else []
    for day in reversed(days):
        yield day, members[np.unpackbits(schedule.pop(), count=len(members)) > 0] if schedule else members
