"""One day of the energy scheduling game (section II.A), with the households' true costs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ndsm.discomfort import discomfort
from ndsm.tolerance import with_slack
from ndsm_utility.arrays import Bools, Floats


@dataclass(frozen=True)
class Outcome:
    """A day under some mechanism: each household's load, its cost, and its gain from refusing."""

    load: Floats
    costs: Floats
    #: Only of the households that shift.
    gains: Floats
    #: The most that an exact search could save: for the fleet in JO-DSM, and for one household in OG-DSM.
    gap: float = 0.0
    #: False where best responses did not come to rest.
    settled: bool = True


@dataclass(frozen=True)
class DayGame:
    """Loads and `k` are by household and slot. A household that cannot shift today has nothing shiftable."""

    desired: Floats
    shiftable: Floats
    k: Floats
    omega: Floats
    threshold_kwh: float
    off_peak_price: float
    peak_price: float

    @property
    def surcharge_per_kwh(self) -> float:
        return self.peak_price - self.off_peak_price

    @cached_property
    def totals(self) -> Floats:
        totals: Floats = self.desired.sum(axis=0)
        return totals

    @cached_property
    def window(self) -> Bools:
        return self.is_over(self.totals)

    @cached_property
    def headroom(self) -> Floats:
        return np.maximum(self.threshold_kwh - self.totals, 0)

    def is_over(self, totals: Floats) -> Bools:
        return totals > with_slack(self.threshold_kwh)

    def of(self, rows: slice) -> "DayGame":
        """Some households' own costs. Its `totals` and `window` are not the fleet's."""
        parts = {name: getattr(self, name)[rows] for name in ("desired", "shiftable", "k", "omega")}
        return replace(self, **parts)

    def bills(self, load: Floats, dear: Bools) -> Floats:
        """With the peak price in the `dear` slots."""
        bills: Floats = (load * np.where(dear, self.peak_price, self.off_peak_price)).sum(axis=1)
        return bills

    def discomfort(self, load: Floats) -> Floats:
        each: Floats = discomfort(self.k.T, self.omega, self.desired.T, load.T)
        return each

    def outcome(self, load: Floats) -> Outcome:
        """Prices follow equation 3. A household refuses by keeping its desired load while the rest go on."""
        totals, shifting = load.sum(axis=0), (load != self.desired).any(axis=1)
        costs = self.bills(load, self.is_over(totals)) + self.discomfort(load)
        desired = self.desired[shifting]
        refusing = self.bills(desired, self.is_over(totals - load[shifting] + desired))
        return Outcome(load, costs, costs[shifting] - refusing)
