"""Each household's totals over a run, and the rows in which a chart shows a fleet of any size."""

import math
from itertools import pairwise
from string import digits
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndsm_lab.results.accounts import Account, Accounts
from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.settlement import ASKED, DEVIATED, SILENT, PlanSummary

MOST_SINGLE_ROWS = 60
_BANDS = 30
_MOST_FAMILIES = 20
_MOST_BURDENED = 15
#: How much of a day's weight is left on the next, in `asked_lately`.
_FADING = 0.8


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
        self.bill, self.payment, self.discomfort, self.unshifted, self.asked_lately = np.zeros((5, count))
        #: Discounted from day 0, and so comparable with each other.
        self.burden, self.threat = np.zeros((2, count))
        #: As on the last day, in the units of the index that a household is told.
        self.index, self.limit = np.zeros((2, count))
        self.plan: PlanSummary | None = None
        #: In protocol 2: the days on which its burden left no room for a turn.
        self.passed_over = np.zeros(count, np.int32)
        self._relief_kwh, self._relief_discomfort = np.zeros((2, count))

    def add(self, account: Account) -> None:
        settled, day = account.settled, account.settled.price.day
        deviated = settled.has(DEVIATED)
        self.first_deviation[deviated & (self.deviations == 0)] = day
        self.days += settled.plan.present
        self.asked += settled.has(ASKED)
        self.shifts += account.shifted
        self.deviations += deviated
        self.silences += settled.has(SILENT)
        self.bill += account.bills
        self.payment += account.payments
        self.discomfort += account.discomfort
        self.unshifted += account.desired.cost(account.unshifted_prices)
        weight = (1 - self._discount) * self._discount**day
        self.burden += weight * account.discomfort
        self.threat += weight * account.threat()
        self.index, self.limit, self.plan = settled.index, settled.limit, settled.plan
        if settled.window and settled.plan.households:
            self._add_window(account)

    def _add_window(self, account: Account) -> None:
        """What moving its shiftable load to its cheapest slot would have cost each, by its offer."""
        settled, homes = account.settled, account.settled.plan.households
        assert homes
        moved = account.desired_kwh[:, settled.window] * homes.shiftable[:, None]
        k = homes.k[:, settled.window] + homes.k.min(axis=1, keepdims=True)
        self._relief_kwh += moved.sum(axis=1)
        self._relief_discomfort += (homes.omega + (moved * k).sum(axis=1)) * moved.any(axis=1)
        if settled.price.asked:
            self.asked_lately = _FADING * self.asked_lately + settled.has(ASKED)
            most = np.minimum(settled.limit, homes.max_discomfort)
            self.passed_over += (settled.index > most) & ~settled.has(ASKED)

    def relief_cost(self) -> Floats:
        """In protocol 2: the discomfort for each kWh, over all windows. NaN for one that had none to move."""
        return self._relief_discomfort / np.where(self._relief_kwh > 0, self._relief_kwh, np.nan)

    def most_burdened(self, ids: list[str]) -> dict[str, Any] | None:
        if not (bearers := int((self.discomfort > 0).sum())):
            return None
        order, enrolled = (-self.discomfort).argsort(kind="stable"), int((self.days > 0).sum())
        shown, tenth = order[: min(bearers, _MOST_BURDENED)], math.ceil(enrolled / 10)
        return {
            "meter": [ids[position] for position in shown],
            "discomfort": self.discomfort[shown].round(3).tolist(),
            "saved": (self.unshifted - self.bill)[shown].round(3).tolist(),
            "bearers": bearers,
            "households": enrolled,
            "tenth": tenth,
            "tenthShare": float(self.discomfort[order[:tenth]].sum() / self.discomfort.sum()),
        }

    def indices(self, rows: HouseholdRows, ids: list[str]) -> dict[str, Any]:
        """Of each row, the household whose index is closest to its limit."""
        nearness = np.divide(self.index, self.limit, out=np.zeros_like(self.index), where=self.limit > 0)
        shown = rows.highest(nearness)
        return {
            "meter": [ids[position] for position in shown],
            "index": self.index[shown].round(4).tolist(),
            "limit": self.limit[shown].round(4).tolist(),
        }
