"""What a game may ask of the fleet in protocol 2, and the answers that it is sent."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ndsm.energy import MWH_PER_KWH
from ndsm_utility.arrays import Bools, Floats, Mwh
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


class Readings:
    """By household and slot, and 0 for those that have not `answered`. An array is made when it is needed."""

    def __init__(self, answered: Bools, slots: int) -> None:
        self.answered, self._shape = answered, (len(answered), slots)

    @cached_property
    def load_mwh(self) -> Mwh:
        return np.zeros(self._shape, "<u4")

    @cached_property
    def circuit_mwh(self) -> Mwh:
        return np.zeros(self._shape, "<u4")

    @cached_property
    def export_mwh(self) -> Mwh:
        return np.zeros(self._shape, "<u4")

    def take(self, later: Self) -> None:
        """A standby's second reading replaces its first."""
        rows = later.answered
        self.load_mwh[rows], self.circuit_mwh[rows] = later.load_mwh[rows], later.circuit_mwh[rows]
        self.export_mwh[rows] = later.export_mwh[rows]

    # Ask for the rest only once the readings are complete.

    @cached_property
    def load_kwh(self) -> Floats:
        return self.load_mwh / MWH_PER_KWH

    @cached_property
    def total_kwh(self) -> Floats:
        return _total_kwh(self.load_mwh)

    def exported_kwh(self) -> list[float] | None:
        """By slot, if there was any."""
        exports = "export_mwh" in vars(self) and self.export_mwh.any()
        return _total_kwh(self.export_mwh).tolist() if exports else None


def _total_kwh(mwh: Mwh) -> Floats:
    total: Floats = np.einsum("hs->s", mwh, dtype=np.int64) / MWH_PER_KWH
    return total
