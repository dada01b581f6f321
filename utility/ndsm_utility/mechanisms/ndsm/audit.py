"""Plays a plan forward and checks that no household would ever gain by refusing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ndsm.tolerance import RELATIVE
from ndsm_utility.arrays import Floats
from ndsm_utility.mechanisms.ndsm.rotation import Rotation

_NEGLIGIBLE = 1e-6
_FEWEST_DAYS = 1000
_DAYS_BETWEEN_LOOKS = 128


class NewPeak(Exception):
    """The schedule would push a slot outside the window over the threshold."""


class Failed(Exception):
    """The days that are left cannot change the verdict."""


@dataclass(frozen=True)
class Audit:
    passed: bool
    #: The most that any household gains by refusing, per day. At most 0 in a sound plan.
    best_gain: float
    #: Every day's need is met, apart from the days planned as short.
    covered: bool
    #: The fleet's discounted daily cost under this schedule.
    cost: float
    mean_asked: float
    days: int
    #: Each household's discounted daily discomfort from the plan's first day.
    burden: Floats


def audit(
    rotation: Rotation, index: Floats, stop_if_crowded: bool = False, stop_if_failed: bool = False
) -> Audit:
    """Raises `NewPeak` or `Failed` only if it is told to stop."""
    problem, members = rotation.problem, rotation.members
    # Twice the days that make the rest negligible: the sums of the whole first half are then complete.
    days = max(_FEWEST_DAYS, 2 * math.ceil(math.log(_NEGLIGIBLE) / math.log(problem.discount)))
    threat = problem.threat[:, members]
    schedule, covered, promised_too_much = _play(
        rotation, index, days, threat, stop_if_crowded, stop_if_failed
    )
    burden, best_gain, breached = _sum_backward(rotation, schedule, threat)
    bearable = (burden <= problem.offers.max_discomfort[members] * (1 + RELATIVE)).all()
    everyone = np.zeros(len(problem.unit))
    everyone[members] = burden
    return Audit(
        passed=bool(covered and bearable and not promised_too_much and not breached),
        best_gain=best_gain if breached else min(best_gain, 0.0),
        covered=covered,
        cost=problem.cost_of(float(burden.sum()), problem.short),
        mean_asked=float(np.bitwise_count(schedule).sum() / days),
        days=days,
        burden=everyone,
    )


def _play(
    rotation: Rotation, index: Floats, days: int, threat: Floats, stop_if_crowded: bool, stop_if_failed: bool
) -> tuple[NDArray[np.uint8], bool, bool]:
    """Who is asked on each day, as bits; whether every day is covered; whether a meter would refuse."""
    problem = rotation.problem
    schedule = np.zeros((days, math.ceil(len(index) / 8)), np.uint8)
    highest = np.zeros_like(threat)
    # No index below this can promise too much.
    discomfort = problem.discomfort[:, rotation.members]
    harmless = np.divide(threat * rotation.ratio, discomfort, out=np.zeros_like(threat), where=discomfort > 0)
    covered = True
    turns = zip(range(days if len(index) else 0), rotation.turns(index, problem.first), strict=False)
    # A later day may yet be crowded, which the planner must hear of.
    may_stop, borne = stop_if_failed and not (stop_if_crowded and rotation.may_crowd), np.zeros(len(index))
    # Twice the slack, since these sums are in another order than the verdict's.
    bearable = problem.offers.max_discomfort[rotation.members] * (1 + 2 * RELATIVE)
    for day, (weekday, told, asked, is_covered, crowded) in turns:
        if crowded and stop_if_crowded:
            raise NewPeak
        covered &= is_covered
        schedule[day] = np.packbits(asked)
        if (told > harmless[weekday]).any():
            np.maximum(highest[weekday], told * asked, out=highest[weekday])
        if may_stop and day < days // 2 and (day + 1) % _DAYS_BETWEEN_LOOKS == 0:
            borne += _burden_of(rotation, schedule, range(day + 1 - _DAYS_BETWEEN_LOOKS, day + 1))
            if not covered or (borne > bearable).any() or _promises_too_much(rotation, highest, threat):
                raise Failed
    return schedule, covered, _promises_too_much(rotation, highest, threat)


def _promises_too_much(rotation: Rotation, highest: Floats, threat: Floats) -> bool:
    promised = highest / rotation.ratio * rotation.problem.discomfort[:, rotation.members]
    return bool((promised > threat * (1 + RELATIVE)).any())


def _burden_of(rotation: Rotation, schedule: NDArray[np.uint8], days: range) -> Floats:
    """What these days add to each member's burden on the first."""
    problem, every = rotation.problem, np.array(days)
    asked = np.unpackbits(schedule[days.start : days.stop], axis=1, count=len(rotation.members))
    weights = (1 - problem.discount) * problem.discount**every
    burden = np.zeros(len(rotation.members))
    for weekday, discomfort in enumerate(problem.discomfort[:, rotation.members]):
        rows = (problem.first + every) % problem.period == weekday
        burden += discomfort * np.einsum("d,dh->h", weights[rows], asked[rows])
    return burden


def _sum_backward(
    rotation: Rotation, schedule: NDArray[np.uint8], threat: Floats
) -> tuple[Floats, float, bool]:
    """Each member's burden on the first day; the best gain from refusing; whether that is a real gain."""
    problem, count = rotation.problem, len(rotation.members)
    daily = (1 - problem.discount) * problem.discomfort[:, rotation.members]
    burden = np.zeros(count)
    heaviest = np.zeros_like(threat)
    for day in reversed(range(len(schedule) if count else 0)):
        weekday = (problem.first + day) % problem.period
        asked = np.unpackbits(schedule[day], count=count).astype(float)
        burden *= problem.discount
        burden += asked * daily[weekday]
        asked *= burden
        np.maximum(heaviest[weekday], asked, out=heaviest[weekday])
    gains = (heaviest - threat)[heaviest > 0]
    return burden, float(gains.max()) if len(gains) else 0.0, bool((heaviest > threat * (1 + RELATIVE)).any())
