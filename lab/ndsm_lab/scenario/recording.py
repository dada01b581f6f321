"""The days that a group's households really lived, as their meter files have them."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ndsm.energy import MOST_KWH, MWH_PER_KWH
from ndsm.errors import InputError
from ndsm_lab.scenario.draws import random_bits
from ndsm_utility.arrays import Floats, Mwh, Positions

#: A copy draws each day from this many homes of about its size. With fewer, it also draws from earlier weeks.
_ALIKE, _WEEKS = 5, 4


@dataclass(frozen=True)
class Recording:
    first: date
    #: By real home, day and slot. The homes are in order of their first week's energy.
    mwh: Mwh
    #: By real home and day: the readings that were missing.
    filled: NDArray[np.uint16]
    #: The real home of each household.
    homes: Positions

    @property
    def last(self) -> date:
        return self.first + timedelta(days=self.mwh.shape[1] - 1)

    def drawn(self, seed: int, households: Positions, days: Positions) -> tuple[Positions, Positions]:
        """The real home and day that each household lives on each of these days of the data."""
        if len(self.homes) <= (real := len(self.mwh)):
            return self.homes[households, None], days[None]
        bits = (random_bits(seed, 0, households[:, None], days) >> np.uint64(1)).astype(np.intp)
        alike = min(real, _ALIKE)
        rest = bits // alike  # numpy divides far faster than it takes a remainder.
        homes = self._first_alike[households, None] + (bits - rest * alike)
        if real >= _ALIKE:
            return homes, days[None]
        return homes, days - 7 * (rest % np.minimum(days // 7 + 1, _WEEKS))

    @cached_property
    def _first_alike(self) -> Positions:
        alike = min(len(self.mwh), _ALIKE)
        return np.clip(self.homes - alike // 2, 0, len(self.mwh) - alike)


def as_mwh(load_kwh: Floats, whose: str) -> Mwh:
    """What `ndsm.energy.metered_mwh` gives, along the last axis."""
    if not (load_kwh <= MOST_KWH).all():
        raise InputError(
            f"{whose} uses {load_kwh.max():,.0f} kWh in one slot, and a meter can report {MOST_KWH:,}. "
            "Check the unit, or use more slots."
        )
    registers = np.floor(load_kwh.cumsum(axis=-1) * MWH_PER_KWH + 0.5)
    return np.asarray(np.diff(registers, axis=-1, prepend=0), "<u4")
