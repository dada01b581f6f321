"""All households' loads on one day, and what they cost."""

from functools import cached_property

import numpy as np

from ndsm_utility.arrays import Floats, total_by_slot

_MOST_PRICES = 4


class Loads:
    """Where loads repeat, so do prices, so it remembers the last few costs."""

    def __init__(self, kwh: Floats) -> None:
        self._kwh = kwh
        self._costs: dict[bytes, Floats] = {}

    @property
    def kwh(self) -> Floats:
        """By household and slot."""
        return self._kwh

    @cached_property
    def total_kwh(self) -> Floats:
        """By slot."""
        return total_by_slot(self.kwh)

    def cost(self, price_per_kwh: Floats) -> Floats:
        """For each household. The caller may change it."""
        if (cost := self._costs.get(key := price_per_kwh.tobytes())) is None:
            cost = np.einsum("ij,j->i", self.kwh, price_per_kwh)
            self._costs = dict([*self._costs.items(), (key, cost)][-_MOST_PRICES:])
        return cost.copy()
