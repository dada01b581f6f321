"""Table II's rotation: whom to ask today, and each index tomorrow. The audit and the run both use it."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ndsm.tolerance import RELATIVE
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.cover import Cover, cover
from ndsm_utility.mechanisms.ndsm.order import HighestFirst, stable_order
from ndsm_utility.mechanisms.ndsm.problem import Problem

# Below this, sorting them all is quicker.
_MANY = 4000


class Turn(NamedTuple):
    weekday: int
    indices: Floats
    asked: Bools
    covered: bool
    #: Somebody was passed over, as in `Cover`.
    crowded: bool


class Rotation:
    """Its arrays and positions cover only `members`, the households with a share.

    A household's `target` is the index that its shares promise from a weekday on. Where all days are alike
    it is the share, and `ratio` is 1.
    """

    def __init__(self, problem: Problem, shares: Floats) -> None:
        self.problem = problem
        self.members: Positions = np.flatnonzero(shares.any(axis=0))
        self.ratio = problem.ratio[:, self.members]
        self.unit = problem.unit[self.members]
        self.target = problem.averaged(shares[:, self.members] * self.ratio)
        self._tracking = problem.mechanism.selection == "tracking"
        # No schedule can honour an index outside [0, 1], so even Table II's are held there.
        self.ceiling = problem.limit[:, self.members] if self._tracking else np.ones_like(self.target)
        # numpy compares with an array faster than with a number.
        self._floor = np.zeros(len(self.members))
        self._always = problem.always[self.members]
        self._any_always = bool(self._always.any())
        self._next_target = np.roll(self.target, -1, axis=0)
        self._is_fixed = problem.period > 1 and bool(np.isin(shares, (0, 1)).all())
        self._tasks = [self._task(weekday) for weekday in range(problem.period)]
        self._shortcuts = [self._shortcut(weekday) for weekday in range(problem.period)]
        self._step = (1 - problem.discount) * self.ratio
        self._due = problem.discount * self._next_target
        self._even = bool((self.ratio == 1).all())

    @property
    def may_crowd(self) -> bool:
        return any(task is not None and task[3] is not None for task in self._tasks)

    def start(self, owed: Floats) -> Floats:
        """The first indices, given what each household on the roster owes from earlier plans."""
        first = self.problem.first
        return self._clipped(self.target[first] + owed[self.members] / self.unit, first)

    def owed(self, index: Floats, weekday: int) -> Floats:
        """The discomfort that each member has still to bear beyond its share. Below 0, it is owed."""
        beyond: Floats = (index - self.target[weekday]) * self.unit
        return beyond

    def turn(self, index: Floats, weekday: int) -> Turn:
        if (shortcut := self._shortcuts[weekday]) and (task := self._tasks[weekday]):
            rank, available = self._rank(index, weekday), task[0]
            if len(available) == len(index):
                asked = shortcut.asked(rank)
            elif (asked := shortcut.asked(rank[available])) is not None:
                some, asked = asked, np.zeros(len(index), bool)
                asked[available] = some
            if asked is not None:
                return Turn(weekday, index, asked, covered=True, crowded=False)
        chosen, asked = self.select(index, weekday), np.zeros(len(index), bool)
        asked[chosen.asked] = True
        return Turn(weekday, index, asked, chosen.covered, chosen.crowded)

    def select(self, index: Floats, weekday: int) -> Cover:
        if (task := self._tasks[weekday]) is None:
            return Cover(self.members[:0], covered=True, crowded=False)
        available, moved, need, added, room = task
        rank = -self._rank(index, weekday)
        if self._any_always:
            rank[self._always] = -np.inf
        # The sort is stable, so ties break by meter id.
        order = available[stable_order(rank[available])]
        chosen = cover(order, moved, need, added, room)
        if self._any_always and len(chosen.asked) < self._always[order].sum():
            everyone = cover(order[self._always[order]], moved, np.full_like(need, np.inf), added, room)
            return Cover(everyone.asked, chosen.covered, everyone.crowded)
        return chosen

    def advance(self, index: Floats, weekday: int, shifted: Bools, still: Bools | None = None) -> Floats:
        """Tomorrow's indices (line 10 of Table II). Those of the `still` households stand still."""
        if self._tasks[weekday] is None:
            return self.hold(index, weekday)
        discount = self.problem.discount
        moved = shifted.astype(float)
        moved *= self._step[weekday]
        np.subtract(index, moved, out=moved)
        moved /= discount
        if self._any_always:
            still = self._always if still is None else still | self._always
        # Dividing by the discount multiplies rounding error every day, so remove the drift.
        drift = moved - self._next_target[weekday]
        if self._is_fixed and still is None and (abs(drift) < RELATIVE).all():
            # A fixed weekly schedule never swaps anybody, so nothing else keeps an index's error small.
            return self._clipped(self._next_target[weekday].copy(), (weekday + 1) % 7)
        if still is None:
            moved -= drift.sum() / len(drift)
        elif not still.all():
            # The others take all of the drift. Left for tomorrow, it would wear down a refuser's debt.
            moved = np.where(still, self.hold(index, weekday), moved)
            moved -= ~still * ((moved - self._next_target[weekday]).sum() / (~still).sum())
        else:
            return self.hold(index, weekday)
        return self._clipped(moved, (weekday + 1) % self.problem.period)

    def turns(self, index: Floats, first: int) -> Iterator[Turn]:
        """Each day from the weekday `first` on, while all comply."""
        for day in count(first):
            yield (turn := self.turn(index, day % self.problem.period))
            index = self.advance(index, turn.weekday, turn.asked)

    def hold(self, index: Floats, weekday: int) -> Floats:
        """Tomorrow's indices after a day that changes nobody's debt."""
        if self.problem.period == 1:
            return index
        return self._clipped(index - self.target[weekday] + self._next_target[weekday], (weekday + 1) % 7)

    def _clipped(self, index: Floats, weekday: int) -> Floats:
        """In place."""
        np.maximum(index, self._floor, out=index)
        np.minimum(index, self.ceiling[weekday], out=index)
        return index

    def _rank(self, index: Floats, weekday: int) -> Floats:
        """The highest is asked first."""
        rank = index - self._due[weekday] if self._tracking else index
        return rank if self._even else rank / self.ratio[weekday]

    def _shortcut(self, weekday: int) -> HighestFirst | None:
        if (task := self._tasks[weekday]) is None or len(task[0]) < _MANY or self._any_always:
            return None
        available, moved, need, added, room = task
        return HighestFirst(moved[available], need, None if added is None else added[available], room)

    def _task(self, weekday: int) -> tuple[Positions, Floats, Floats, Floats | None, Floats] | None:
        problem, peak = self.problem, self.problem.peaks[weekday]
        if not peak.window or problem.short[weekday]:
            return None
        available = np.flatnonzero(problem.available[weekday, self.members])
        added = problem.offered(weekday)[self.members] - problem.desired(weekday)[self.members]
        room = problem.room(weekday, problem.totals[weekday])
        all_fit = (np.maximum(added[available], 0).sum(axis=0) <= room).all()
        return available, peak.moved[self.members], peak.need - peak.slack, None if all_fit else added, room
