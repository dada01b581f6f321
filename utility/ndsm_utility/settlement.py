"""A settled day, and the accounts that follow from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ndsm.messages import Price
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.run_state import ActivePlan

ASKED, DEVIATED, SILENT, CHARGED = 1, 2, 4, 8


@dataclass(frozen=True)
class DayActions:
    """What every household did. A load is kept only where it differs from the recommendation."""

    #: For each household, the sum of those of ASKED, DEVIATED, SILENT and CHARGED that hold.
    flags: NDArray[np.uint8]
    differing: Positions
    differing_kwh: Floats

    def has(self, flag: int) -> Bools:
        return (self.flags & flag).astype(bool)

    @property
    def shifted(self) -> Bools:
        """Asked, and did so."""
        shifted: Bools = self.flags & (ASKED | DEVIATED | SILENT) == ASKED
        return shifted

    def loads(self, term: ActivePlan, day: int) -> Floats:
        """A silent household's load is an estimate: its desired pattern."""
        weekday = term.weekday(day)
        loads = term.problem.desired(weekday).copy()
        answered_request = self.flags & (ASKED | SILENT) == ASKED
        loads[answered_request] = term.problem.offered(weekday)[answered_request]
        loads[self.differing] = self.differing_kwh
        return loads


@dataclass(frozen=True)
class SettledDay:
    term: int
    price: Price
    conduct: DayActions
    #: The index that each member of the rotation was told.
    member_index: Floats

    def index(self, term: ActivePlan) -> Floats:
        index = np.zeros(len(self.conduct.flags))
        index[term.rotation.members] = self.member_index
        return index

    def bills(self, term: ActivePlan, loads: Floats) -> Floats:
        public = np.array(self.price.price_per_kwh)
        personal = public.copy()
        personal[term.problem.window(term.weekday(self.price.day))] = term.problem.tariff.peak_price
        charged = self.conduct.has(CHARGED)
        bills: Floats = np.einsum("ij,j->i", loads, public)
        bills[charged] = np.einsum("ij,j->i", loads[charged], personal)
        return bills

    def declared_discomfort(self, term: ActivePlan) -> Floats:
        declared: Floats = term.problem.discomfort[term.weekday(self.price.day)] * self.conduct.shifted
        return declared
