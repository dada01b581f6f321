"""Each household's totals over a run, and the rows in which a chart shows a fleet of any size."""

import math
from itertools import pairwise
from string import digits
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndsm_lab.results.accounts import Account, Accounts
from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.settlement import ASKED, DEVIATED, SILENT

MOST_SINGLE_ROWS = 60
_BANDS = 30
_MOST_FAMILIES = 20


class HouseholdRows:
    """A row for each household, or in a larger fleet for each band of neighbours within a group."""

    def __init__(self, accounts: Accounts) -> None:
        self._ids = ids = accounts.ids
        families = list(zip(accounts.group_of.tolist(), (name.rstrip(digits) for name in ids), strict=True))
        order = sorted(range(len(ids)), key=lambda at: (families[at], len(ids[at])))
        edges = [0, *(n for n in range(1, len(ids)) if families[order[n]] != families[order[n - 1]])]
        edges = [*(edges if len(edges) <= _MOST_FAMILIES else [0]), len(ids)]
        size = 1 if len(ids) <= MOST_SINGLE_ROWS else math.ceil(len(ids) / _BANDS)
        self.members = [
            band
            for first, end in pairwise(edges)
            for band in np.array_split(np.array(order[first:end]), math.ceil((end - first) / size))
        ]
        self.sizes = np.array([len(band) for band in self.members])
        self._row_of = np.zeros(len(ids), np.intp)
        for row, band in enumerate(self.members):
            self._row_of[band] = row

    def labels(self) -> list[str]:
        ends = ((self._ids[band[0]], self._ids[band[-1]]) for band in self.members)
        return [first if first == last else f"{first} to {last}" for first, last in ends]

    def count(self, households: Bools) -> NDArray[np.intp]:
        return np.bincount(self._row_of[households], minlength=len(self.members))

    def highest(self, score: Floats) -> list[int]:
        return [int(band[score[band].argmax()]) for band in self.members]


class Households:
    """Arrays over the roster. A cost is bill plus discomfort."""

    def __init__(self, count: int, discount: float) -> None:
        self._discount = discount
        self.days, self.asked, self.shifts, self.deviations, self.silences = np.zeros((5, count), np.int32)
        self.first_deviation = np.full(count, -1, np.int32)
        self.bill, self.discomfort, self.unshifted = np.zeros((3, count))
        #: Discounted from day 0, and so comparable with each other.
        self.burden, self.threat = np.zeros((2, count))
        #: As on the last day, in the units of the index that a household is told.
        self.index, self.limit, self.share = np.zeros((3, count))

    def add(self, account: Account) -> None:
        settled, day = account.settled, account.settled.price.day
        deviated = settled.has(DEVIATED)
        self.first_deviation[deviated & (self.deviations == 0)] = day
        self.days += settled.plan.present
        self.asked += settled.has(ASKED)
        self.shifts += settled.shifted
        self.deviations += deviated
        self.silences += settled.has(SILENT)
        self.bill += account.bills
        self.discomfort += account.discomfort
        self.unshifted += np.einsum("ij,j->i", account.desired_kwh, account.unshifted_prices)
        weight = (1 - self._discount) * self._discount**day
        self.burden += weight * account.discomfort
        self.threat += weight * account.threat()
        self.index, self.limit = settled.index, settled.limit
        if settled.plan.shares is not None:
            self.share = settled.plan.shares

    def indices(self, rows: HouseholdRows, ids: list[str]) -> dict[str, Any]:
        """Of each row, the household whose index is closest to its limit."""
        nearness = np.divide(self.index, self.limit, out=np.zeros_like(self.index), where=self.limit > 0)
        shown = rows.highest(nearness)
        return {
            "meter": [ids[position] for position in shown],
            "index": self.index[shown].round(4).tolist(),
            "limit": self.limit[shown].round(4).tolist(),
        }
