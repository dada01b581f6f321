"""A run's days for the charts, in bounded memory: a long run's neighbouring days are joined."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ndsm.messages import Price
from ndsm.messages2 import Price2
from ndsm_lab.results.accounts import Account
from ndsm_utility.arrays import Floats
from ndsm_utility.settlement import DEVIATED, SILENT
from ndsm_views.households import HouseholdRows

MOST_SPANS = 400
# More marks than this would hide the chart under them, and slow the page.
_MOST_MARKS = 300
_STATES_FROM_THE_WORST = ("punishing", "short", "cooperating", "learning")


@dataclass(frozen=True)
class DayProfile:
    """A day's total load, by slot."""

    price: Price
    window: list[int]
    #: The true one where the folder has the scenario. That of the price may be the utility's estimate.
    desired_kwh: Floats

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls(account.settled.price, list(account.settled.window), account.desired_total_kwh)

    @cached_property
    def curves(self) -> dict[str, Any]:
        price = self.price
        loads = {"actual": price.load_kwh, "desired": self.desired_kwh.tolist()}
        if isinstance(price, Price2) and price.forecast_kwh and price.margin_kwh:
            loads |= {"forecast": price.forecast_kwh, "margin": price.margin_kwh}
        return {name: np.round(kwh, 3).tolist() for name, kwh in loads.items()} | {
            "day": price.day,
            "state": price.state,
            "window": self.window,
            "threshold": price.threshold_kwh and round(price.threshold_kwh, 3),
        }


@dataclass
class Span:
    """One day, or several in a row."""

    first: int
    days: int
    #: The day that came closest to its threshold, or went furthest over.
    worst: DayProfile
    peak_price: float
    state: str
    #: The run's costs up to its end.
    cost: float
    unshifted: float
    #: How many shifted, deviated and were silent, in each row of households.
    conduct: NDArray[np.intp]

    @classmethod
    def of(
        cls, account: Account, day: DayProfile, rows: HouseholdRows, cost: float, unshifted: float
    ) -> Self:
        price, settled = account.settled.price, account.settled
        counts = [rows.count(each) for each in (account.shifted, settled.has(DEVIATED), settled.has(SILENT))]
        return cls(
            first=price.day,
            days=1,
            worst=day,
            peak_price=max(price.price_per_kwh),
            state=price.state,
            cost=cost,
            unshifted=unshifted,
            conduct=np.array(counts),
        )

    def absorb(self, later: "Span") -> None:
        self.days += later.days
        self.worst = max(self.worst, later.worst, key=strain)
        self.peak_price = max(self.peak_price, later.peak_price)
        self.state = min(self.state, later.state, key=_STATES_FROM_THE_WORST.index)
        self.cost, self.unshifted = later.cost, later.unshifted
        self.conduct += later.conduct


def strain(day: DayProfile) -> float:
    return max(day.price.load_kwh) / (day.price.threshold_kwh or float("inf"))


class Timeline:
    def __init__(self, rows: HouseholdRows) -> None:
        self._rows = rows
        self.spans: list[Span] = []
        self.days_a_span = 1

    def add(self, account: Account, day: DayProfile, cost: float, unshifted: float) -> None:
        span = Span.of(account, day, self._rows, cost, unshifted)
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
            "state": [span.state for span in spans],
            "cost": [round(span.cost, 3) for span in spans],
            "unshifted": [round(span.unshifted, 3) for span in spans],
            "loads": [span.worst.curves for span in spans],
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
