"""What the households have told the utility about themselves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ndsm.discomfort import discomfort
from ndsm_utility.arrays import Bools, Floats, by_slot


@dataclass(frozen=True)
class Households:
    """Everyone on the roster, with the latest enrolment and offer of each."""

    ids: list[str]
    present: Bools
    #: The share of its load that can move.
    shiftable: Floats
    #: Whether its meter reports the shiftable circuit apart.
    circuit: Bools
    #: Whether it can take a second request for a day that it has reported.
    standby: Bools
    statements: Bools
    #: By weekday, household and slot: the load that it repeats. Real days have no weekdays here.
    pattern_kwh: Floats
    #: Whether it has made an offer, and that offer's costs. `blocked` is by weekday and household.
    offered: Bools
    k: Floats
    omega: Floats
    max_discomfort: Floats
    blocked: Bools

    @classmethod
    def unknown(cls, ids: list[str], slots: int) -> Self:
        size = len(ids)
        no, none = np.zeros(size, bool), np.zeros(size)
        pattern, k = np.zeros((0, size, slots)), np.zeros((size, slots))
        return cls(ids, no, none, no, no, no, pattern, no, k, none, none, np.zeros((7, size), bool))

    def arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name != "ids"}

    def copy(self) -> Self:
        return replace(self, **{name: array.copy() for name, array in self.arrays().items()})

    @cached_property
    def mean_k(self) -> Floats:
        known = self.present & self.offered
        mean: Floats = self.k[known].sum(axis=0) / max(known.sum(), 1)
        return mean

    @cached_property
    def _k_by_slot(self) -> Floats:
        return np.ascontiguousarray(self.k.T)

    def discomfort(self, desired_kwh: Floats, load_kwh: Floats, who: Bools) -> Floats:
        """Equation 5 by the offered costs, and 0 for all but `who`."""
        each = np.zeros(len(who))
        if len(rows := np.flatnonzero(who)):
            k, desired, load = (by_slot(array, rows) for array in (self.k, desired_kwh, load_kwh))
            each[rows] = discomfort(k, self.omega[rows], desired, load)
        return each

    def shift_discomfort(self, desired_kwh: Floats, window: Sequence[int], weights: Floats) -> Floats:
        """Equation 5 for each, if it followed a request."""
        return self.discomfort_by_weights(desired_kwh, window)(weights)

    def discomfort_by_weights(self, desired_kwh: Floats, window: Sequence[int]) -> Callable[[Floats], Floats]:
        """The same, for trying several ways to spread one window's load."""
        if not (slots := list(window)):
            return lambda _: np.zeros(len(self.ids))
        load = desired_kwh.T[slots]
        total, leaving = load.sum(axis=0), np.einsum("sh,sh->h", self._k_by_slot[slots], load)
        unmoved = np.flatnonzero(self.shiftable * total <= 0)

        def given(weights: Floats) -> Floats:
            receiving = np.einsum("sh,s->h", self._k_by_slot, weights)
            each: Floats = self.omega + self.shiftable * (leaving + receiving * total)
            each[unmoved] = 0
            return each

        return given
