"""What a game may ask of the fleet in protocol 2, and the answers that it is sent."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ndsm_utility.arrays import Bools, Mwh
from ndsm_utility.day_ahead.households import Households
from ndsm_utility.mechanism import Signal


class CallForHouseholds(NamedTuple):
    """Answered by `Households`, and who answered. One that does not keeps its `earlier` enrolment."""

    earlier: Households
    needs_patterns: bool


class CallForCosts(NamedTuple):
    """Answered by `Households`. One that does not answer keeps its earlier offer."""

    to: Bools
    households: Households


class Requests(NamedTuple):
    """One round of a day. Answered by `Readings`. Without a signal, it asks each to declare its day."""

    day: int
    round: int
    to: Bools
    households: Households
    signal: Signal | None
    #: Who is asked, or invited, to shift.
    shift: Bools


@dataclass(frozen=True)
class Readings:
    """By household and slot, and 0 for those that have not `answered`."""

    answered: Bools
    load_mwh: Mwh
    circuit_mwh: Mwh
    export_mwh: Mwh

    @classmethod
    def none(cls, households: int, slots: int) -> Self:
        return cls(np.zeros(households, bool), *(np.zeros((households, slots), "<u4") for _ in range(3)))

    def take(self, later: Self) -> None:
        """A standby's second reading replaces its first."""
        rows = later.answered
        self.load_mwh[rows], self.circuit_mwh[rows] = later.load_mwh[rows], later.circuit_mwh[rows]
        self.export_mwh[rows] = later.export_mwh[rows]
