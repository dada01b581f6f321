"""What N-DSM's planned game remembers from one day to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.loads import Loads
from ndsm_utility.mechanisms.ndsm.arrears import from_staying_outside
from ndsm_utility.mechanisms.ndsm.problem import Problem
from ndsm_utility.mechanisms.ndsm.rotation import Rotation
from ndsm_utility.settlement import PlanSummary

FOR_EVER = 2**62


@dataclass(frozen=True)
class Debts:
    """What carries over between plans, as discomfort, for everyone on the roster."""

    #: Index less share: what a household has still to bear. Below 0, it is owed.
    owed: Floats
    #: Duty less share: what it has lately borne beyond its part.
    strain: Floats

    @classmethod
    def none(cls, households: int) -> "Debts":
        return cls(np.zeros(households), np.zeros(households))


@dataclass(frozen=True)
class RunState:
    """The state before `day`. `index` covers the rotation's members, the other arrays the roster."""

    day: int
    index: Floats
    duty: Floats
    #: Requests ignored in a row.
    ignored: NDArray[np.int32]
    silent: Bools
    removed: Bools
    #: What each has gained by not doing its part. It pays the peak price in the window until that is repaid.
    arrears: Floats
    punished_until: int = 0
    wants_plan: bool = False

    @classmethod
    def initial(cls, households: int) -> "RunState":
        nobody, nothing = np.zeros(households, bool), np.zeros(households)
        return cls(0, np.zeros(0), nothing, np.zeros(households, np.int32), nobody, nobody, nothing)


@dataclass(frozen=True)
class ActivePlan:
    """A plan in force, from `day` until the next."""

    number: int
    day: int
    problem: Problem
    shares: Floats
    #: The debts as they stood when it began.
    debts: Debts
    #: Who pays the peak price in the window, and is neither asked nor judged.
    outside: Bools
    #: The plan's figures, for reports: `bound`, `cost`, `passed`, `best_gain` and `margin`.
    figures: dict[str, float]

    @cached_property
    def rotation(self) -> Rotation:
        return Rotation(self.problem, self.shares)

    @cached_property
    def summary(self) -> PlanSummary:
        problem = self.problem
        window = tuple(sorted({slot for window in problem.call.windows for slot in window}))
        moved = (np.array([peak.moved.sum(axis=1) for peak in problem.peaks]) * problem.available).sum(axis=0)
        discomfort = (problem.discomfort * problem.available).sum(axis=0)
        return PlanSummary(
            self.number,
            self.day,
            problem.tariff,
            problem.demands.present,
            self.outside,
            self.shares.mean(axis=0),
            window,
            bool(self.figures["passed"]),
            discomfort / np.where(moved > 0, moved, np.nan),
        )

    @cached_property
    def patterns(self) -> list[tuple[Loads, Loads]]:
        """For each weekday, the desired loads and the offered ones."""
        problem = self.problem
        pairs = ((problem.desired(each), problem.offered(each)) for each in range(problem.period))
        # The order of a sum, and so its last bit, follows the layout.
        return [(Loads(np.ascontiguousarray(a)), Loads(np.ascontiguousarray(b))) for a, b in pairs]

    def weekday(self, day: int) -> int:
        return (self.problem.first + day - self.day) % self.problem.period

    def begin(self, state: RunState, earlier: "ActivePlan | None") -> RunState:
        arrears = state.arrears
        if earlier and (back := earlier.outside & ~self.outside).any():
            arrears = arrears + back * from_staying_outside(self.rotation, self.day - earlier.day)
        index, duty = self.first_index(), self._first_duty()
        return replace(state, index=index, duty=duty, arrears=arrears, wants_plan=False)

    def debts_at(self, state: RunState) -> Debts:
        """Debts that this plan's indices could not hold, or that belong to non-members, stay as they were."""
        rotation, first, now = self.rotation, self.problem.first, self.weekday(state.day)
        owed = self.debts.owed.copy()
        owed[rotation.members] += rotation.owed(state.index, now) - rotation.owed(self.first_index(), first)
        strain = (state.duty - self._targets(now)) * self.problem.unit
        return Debts(owed, strain)

    def first_index(self) -> Floats:
        return self.rotation.start(self.debts.owed)

    def _first_duty(self) -> Floats:
        return np.maximum(self._targets(self.problem.first) + self.debts.strain / self.problem.unit, 0)

    def _targets(self, weekday: int) -> Floats:
        targets = np.zeros(len(self.problem.unit))
        targets[self.rotation.members] = self.rotation.target[weekday]
        return targets
