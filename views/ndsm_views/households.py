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

    def __init__(self, count: int) -> None:
        self.days, self.asked, self.shifts, self.deviations, self.silences = np.zeros((5, count), np.int32)
        self.first_deviation = np.full(count, -1, np.int32)
        self.bill, self.discomfort, self.unshifted = np.zeros((3, count))
        #: Discounted from day 0, and so comparable with each other.
        self.burden, self.threat = np.zeros((2, count))
        #: As on the last day, in the units of the index that a household is told.
        self.index, self.limit, self.share = np.zeros((3, count))
        self._planned: tuple[int, int] | None = None

    def add(self, account: Account) -> None:
        conduct, day, problem = account.settled.conduct, account.settled.price.day, account.term.problem
        if self._planned != (account.term.number, account.weekday):
            self._read_plan(account)
        deviated = conduct.has(DEVIATED)
        self.first_deviation[deviated & (self.deviations == 0)] = day
        self.days += problem.demands.present
        self.asked += conduct.has(ASKED)
        self.shifts += conduct.shifted
        self.deviations += deviated
        self.silences += conduct.has(SILENT)
        self.bill += account.bills
        self.discomfort += account.discomfort
        self.unshifted += self._unshifted_today
        weight = (1 - problem.discount) * problem.discount**day
        self.burden += weight * account.discomfort
        if not problem.short[account.weekday]:
            self.threat += weight * problem.surcharge[account.weekday]
        self.index = account.settled.index(account.term)

    def indices(self, rows: HouseholdRows, ids: list[str]) -> dict[str, Any]:
        """Of each row, the household whose index is closest to its limit."""
        nearness = np.divide(self.index, self.limit, out=np.zeros_like(self.index), where=self.limit > 0)
        shown = rows.highest(nearness)
        return {
            "meter": [ids[position] for position in shown],
            "index": self.index[shown].round(4).tolist(),
            "limit": self.limit[shown].round(4).tolist(),
        }

    def _read_plan(self, account: Account) -> None:
        problem, weekday = account.term.problem, account.weekday
        self._planned = (account.term.number, weekday)
        energy = problem.desired(weekday).sum(axis=1)
        self._unshifted_today = problem.tariff.off_peak_price * energy + problem.surcharge[weekday]
        self.limit = problem.limit[weekday] / problem.ratio[weekday]
        self.share = account.term.shares.mean(axis=0)
