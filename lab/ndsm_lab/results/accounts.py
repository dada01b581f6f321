"""Each settled day's accounts, household by household. Every result is made from these."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from ndsm.messages import State
from ndsm.tolerance import RELATIVE, with_slack
from ndsm_lab.scenario.fleet import Fleet
from ndsm_utility.arrays import Floats
from ndsm_utility.ledger import Ledger
from ndsm_utility.run_state import ActivePlan
from ndsm_utility.settlement import ASKED, DEVIATED, SILENT, SettledDay

DECIMALS = 9


class DayRow(NamedTuple):
    """A row of `days.csv`."""

    day: int
    date: date
    state: State
    asked: int
    deviated: int
    silent: int
    peak_kwh: float
    threshold_kwh: float | None
    peak_price: float
    bill: float
    discomfort: float


class MeterRow(NamedTuple):
    """A row of `meters.csv`."""

    day: int
    meter: str
    asked: int
    outcome: Literal["followed", "deviated", "silent"]
    # The column's name hides the tuple method of that name.
    index: float  # type: ignore[assignment]
    window_kwh: float
    total_kwh: float
    bill: float
    discomfort: float


@dataclass(frozen=True)
class Account:
    """The arrays follow the roster, `ids`. Households that are not `present` have zeros."""

    term: ActivePlan
    settled: SettledDay
    date: date
    ids: list[str]
    loads: Floats
    bills: Floats
    discomfort: Floats

    @property
    def weekday(self) -> int:
        return self.term.weekday(self.settled.price.day)

    @property
    def is_over_threshold(self) -> bool:
        price = self.settled.price
        return price.threshold_kwh is not None and max(price.load_kwh) > with_slack(price.threshold_kwh)

    def unshifted_cost(self) -> float:
        """What the day would have cost had nobody shifted."""
        problem = self.term.problem
        energy = problem.totals[self.weekday].sum()
        return float(problem.tariff.off_peak_price * energy + problem.surcharge[self.weekday].sum())

    def day_row(self) -> DayRow:
        price = self.settled.price
        return DayRow(
            price.day,
            self.date,
            price.state,
            price.asked,
            price.deviated,
            price.silent,
            round(max(price.load_kwh), DECIMALS),
            None if price.threshold_kwh is None else round(price.threshold_kwh, DECIMALS),
            max(price.price_per_kwh),
            round(float(self.bills.sum()), DECIMALS),
            round(float(self.discomfort.sum()), DECIMALS),
        )

    def meter_rows(self) -> Iterator[MeterRow]:
        conduct, present = self.settled.conduct, np.flatnonzero(self.term.problem.demands.present)
        outcomes = np.where(
            conduct.has(SILENT), "silent", np.where(conduct.has(DEVIATED), "deviated", "followed")
        )
        in_window = self.loads[:, self.term.problem.window(self.weekday)].sum(axis=1)
        amounts = (
            self.settled.index(self.term),
            in_window,
            self.loads.sum(axis=1),
            self.bills,
            self.discomfort,
        )
        columns = [conduct.has(ASKED).astype(int), outcomes, *(each.round(DECIMALS) for each in amounts)]
        for position, *row in zip(
            present.tolist(), *(each[present].tolist() for each in columns), strict=True
        ):
            yield MeterRow(self.settled.price.day, self.ids[position], *row)


class Accounts:
    """With the fleet, discomfort is the true one. Without, and for external meters, it is as declared."""

    def __init__(self, ledger: Ledger, fleet: Fleet | None) -> None:
        self._ledger, self.ids = ledger, ledger.settings.roster.meters
        self.groups = list(fleet.groups) if fleet else []
        number_of = {name: number for number, members in enumerate(self.groups) for name in members.ids}
        #: Each household's position in `groups`, or -1.
        self.group_of = np.array([number_of.get(name, -1) for name in self.ids])
        self._k = np.array([members.k for members in self.groups])
        self._omega = np.array([members.omega for members in self.groups])
        self._known = np.array([not members.group.external for members in self.groups] + [False])[
            self.group_of
        ]

    def days(self, first: int = 0) -> Iterator[Account]:
        for term, settled in self._ledger.days(first):
            loads = settled.conduct.loads(term, settled.price.day)
            when = self._ledger.settings.date_of(settled.price.day)
            discomfort = self._discomfort(term, settled, loads)
            yield Account(term, settled, when, self.ids, loads, settled.bills(term, loads), discomfort)

    def _discomfort(self, term: ActivePlan, settled: SettledDay, loads: Floats) -> Floats:
        """Equation 5."""
        discomfort = settled.declared_discomfort(term)
        changed = settled.conduct.has(ASKED)
        changed[settled.conduct.differing] = True
        rows = np.flatnonzero(changed & self._known)
        if len(rows):
            distance = abs(loads[rows] - term.problem.desired(term.weekday(settled.price.day))[rows])
            groups = self.group_of[rows]
            true = ((distance * self._k[groups]).sum(axis=1) + self._omega[groups]) * distance.any(axis=1)
            # An honest declaration stands to the last bit, so results agree with and without the fleet.
            discomfort[rows] = np.where(
                np.isclose(true, discomfort[rows], RELATIVE, 0), discomfort[rows], true
            )
        return discomfort
