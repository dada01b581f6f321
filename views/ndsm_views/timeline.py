"""A run's days for the charts, in bounded memory: a long run's neighbouring days are joined."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ndsm.messages import Price
from ndsm_lab.results.accounts import Account
from ndsm_utility.settlement import DEVIATED, SILENT
from ndsm_views.households import HouseholdRows

MOST_SPANS = 400
# More marks than this would hide the chart under them, and slow the page.
_MOST_MARKS = 300


@dataclass
class Span:
    """One day, or several in a row."""

    first: int
    days: int
    #: The day that came closest to its threshold, or went furthest over.
    worst: Price
    peak_price: float
    punishing: int
    short: int
    cost: float
    unshifted: float
    #: How many shifted, deviated and were silent, in each row of households.
    conduct: NDArray[np.intp]

    @classmethod
    def of(cls, account: Account, rows: HouseholdRows) -> Self:
        price, settled = account.settled.price, account.settled
        counts = [rows.count(each) for each in (settled.shifted, settled.has(DEVIATED), settled.has(SILENT))]
        return cls(
            first=price.day,
            days=1,
            worst=price,
            peak_price=max(price.price_per_kwh),
            punishing=int(price.state == "punishing"),
            short=int(price.state == "short"),
            cost=float(account.bills.sum() + account.discomfort.sum()),
            unshifted=account.unshifted_cost(),
            conduct=np.array(counts),
        )

    def absorb(self, later: "Span") -> None:
        self.days += later.days
        self.worst = max(self.worst, later.worst, key=strain)
        self.peak_price = max(self.peak_price, later.peak_price)
        self.punishing += later.punishing
        self.short += later.short
        self.cost += later.cost
        self.unshifted += later.unshifted
        self.conduct += later.conduct


def strain(price: Price) -> float:
    return max(price.load_kwh) / (price.threshold_kwh or float("inf"))


class Timeline:
    def __init__(self, rows: HouseholdRows) -> None:
        self._rows = rows
        self.spans: list[Span] = []
        self.days_a_span = 1

    def add(self, account: Account) -> None:
        span = Span.of(account, self._rows)
        if self.spans and self.spans[-1].days < self.days_a_span:
            self.spans[-1].absorb(span)
            return
        if len(self.spans) == MOST_SPANS:
            for earlier, later in zip(self.spans[::2], self.spans[1::2], strict=True):
                earlier.absorb(later)
            self.spans, self.days_a_span = self.spans[::2], 2 * self.days_a_span
        self.spans.append(span)

    def series(self) -> dict[str, Any]:
        spans = self.spans
        return {
            "step": self.days_a_span,
            "first": [span.first for span in spans],
            "last": [span.first + span.days - 1 for span in spans],
            "price": [span.peak_price for span in spans],
            "state": [
                "punishing" if span.punishing else "short" if span.short else "cooperating" for span in spans
            ],
            "cost": np.cumsum([span.cost for span in spans]).round(3).tolist(),
            "unshifted": np.cumsum([span.unshifted for span in spans]).round(3).tolist(),
            "loads": [profile(span.worst) for span in spans],
        }

    def conduct(self) -> dict[str, Any]:
        """The percentage that shifted by row and span, and [span, row, count] where something went wrong."""
        counts = np.array([span.conduct for span in self.spans])
        chances = np.outer([span.days for span in self.spans], self._rows.sizes)
        faults = {
            name: np.column_stack([np.argwhere(table), table[table > 0]]).tolist()
            for name, table in (("deviated", counts[:, 1]), ("silent", counts[:, 2]))
        }
        half = _MOST_MARKS // 2
        return {
            "shifted": (100 * counts[:, 0] / chances).T.round(1).tolist(),
            "marksLeftOut": any(len(marks) > _MOST_MARKS for marks in faults.values()),
            **{name: marks[:half] + marks[half:][-half:] for name, marks in faults.items()},
        }


def profile(price: Price) -> dict[str, Any]:
    return {
        "day": price.day,
        "state": price.state,
        "actual": np.round(price.load_kwh, 3).tolist(),
        "desired": np.round(price.desired_kwh, 3).tolist(),
        "threshold": price.threshold_kwh and round(price.threshold_kwh, 3),
    }
