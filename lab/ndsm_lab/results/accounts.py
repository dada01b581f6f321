"""Each settled day's accounts, household by household. Every result is made from these."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ndsm.discomfort import discomfort
from ndsm.messages import State
from ndsm.messages2 import Price2
from ndsm.tolerance import RELATIVE, with_slack
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.scenario.spread import Costs
from ndsm_utility.arrays import Bools, Floats, by_slot, differing
from ndsm_utility.ledger import Ledger
from ndsm_utility.loads import Loads
from ndsm_utility.planned.enrolment import ROUNDING_KWH
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import ASKED, DEVIATED, SILENT, SettledDay, critical_peak_prices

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


class DayRow2(NamedTuple):
    """A row of `days.csv` in protocol 2. N-DSM pays nobody, so its file lacks `payment`."""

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
    #: The highest slot of the forecast, and of the load had nobody shifted.
    forecast_kwh: float | None
    desired_peak_kwh: float
    payment: float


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


class MeterRow2(NamedTuple):
    """A row of `meters.csv` in protocol 2. `index` is the household's running burden."""

    day: int
    meter: str
    asked: int
    outcome: Literal["followed", "deviated", "silent"]
    index: float  # type: ignore[assignment]
    window_kwh: float
    total_kwh: float
    bill: float
    discomfort: float
    payment: float


@dataclass(frozen=True)
class Account:
    """The arrays follow the roster, `ids`. Households that are not `present` have zeros."""

    settled: SettledDay
    date: date
    ids: list[str]
    #: What each would have used had it been left alone.
    desired: Loads
    discomfort: Floats

    @property
    def desired_kwh(self) -> Floats:
        return self.desired.kwh

    @property
    def desired_total_kwh(self) -> Floats:
        return self.desired.total_kwh

    @property
    def bills(self) -> Floats:
        return self.settled.bills

    @property
    def payments(self) -> Floats:
        return np.zeros(len(self.ids)) if self.settled.payment is None else self.settled.payment

    @cached_property
    def shifted(self) -> Bools:
        """Who followed a request, or took up an invitation to all."""
        settled = self.settled
        if not isinstance(settled.price, Price2):
            return settled.shifted
        return (self.discomfort > 0) & ~settled.has(DEVIATED)

    @property
    def is_over_threshold(self) -> bool:
        price = self.settled.price
        return price.threshold_kwh is not None and max(price.load_kwh) > with_slack(price.threshold_kwh)

    @cached_property
    def unshifted_prices(self) -> Floats:
        settled = self.settled
        return critical_peak_prices(settled.plan.tariff, self.desired_total_kwh, settled.price.threshold_kwh)

    def unshifted_cost(self) -> float:
        """What the day would have cost had nobody shifted."""
        return float((self.unshifted_prices * self.desired_total_kwh).sum())

    def system_cost(self) -> float:
        """Equation 3 on the actual load, plus discomfort. Bills and payments only move money about."""
        price, total = self.settled.price, np.array(self.settled.price.load_kwh)
        prices = critical_peak_prices(self.settled.plan.tariff, total, price.threshold_kwh)
        return float((prices * total).sum() + self.discomfort.sum())

    def threat(self) -> Floats:
        """What the peak price in the window would add to the bill of each household that kept its load."""
        tariff, window = self.settled.plan.tariff, self.settled.window if self.settled.threatens else []
        threat: Floats = (tariff.peak_price - tariff.off_peak_price) * self.desired_kwh[:, window].sum(axis=1)
        return threat

    def day_row(self) -> DayRow | DayRow2:
        price = self.settled.price
        row = DayRow(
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
        if not isinstance(price, Price2):
            return row
        forecast = price.forecast_kwh and round(max(price.forecast_kwh), DECIMALS)
        desired, paid = float(self.desired_total_kwh.max()), float(self.payments.sum())
        return DayRow2._make((*row, forecast, round(desired, DECIMALS), round(paid, DECIMALS)))

    def meter_rows(self) -> Iterator[MeterRow | MeterRow2]:
        settled, present = self.settled, np.flatnonzero(self.settled.plan.present)
        outcomes = np.where(
            settled.has(SILENT), "silent", np.where(settled.has(DEVIATED), "deviated", "followed")
        )
        in_window = settled.load_kwh[:, settled.window].sum(axis=1)
        amounts = [settled.index, in_window, settled.load_kwh.sum(axis=1), self.bills, self.discomfort]
        make: type[MeterRow | MeterRow2] = MeterRow
        if isinstance(settled.price, Price2):
            make, amounts = MeterRow2, [*amounts, self.payments]
        columns = [settled.has(ASKED).astype(int), outcomes, *(each.round(DECIMALS) for each in amounts)]
        for position, *row in zip(
            present.tolist(), *(each[present].tolist() for each in columns), strict=True
        ):
            yield make(self.settled.price.day, self.ids[position], *row)


class Accounts:
    """With the fleet, discomfort is the true one. Without, and for external meters, it is as declared."""

    def __init__(self, settings: Settings, fleet: Fleet | None) -> None:
        self.settings, self.ids = settings, settings.roster.meters
        #: What the households really wanted, which a utility in protocol 2 can only estimate.
        self.loads = fleet.loads if fleet and self.settings.protocol == 2 else None
        self.groups = list(fleet.groups) if fleet else []
        number_of = {name: number for number, members in enumerate(self.groups) for name in members.ids}
        #: Each household's position in `groups`, or -1.
        self.group_of = np.array([number_of.get(name, -1) for name in self.ids])
        _, self._k, self._omega = fleet.costs() if fleet else Costs(*np.zeros((3, 0)))
        self._known = np.array([not members.group.external for members in self.groups] + [False])[
            self.group_of
        ]
        #: A plan's number, and by its weekday what its planned shift costs each. NaN until it is needed.
        self._planned = -1, np.zeros(0)

    def days(self, ledger: Ledger, first: int = 0) -> Iterator[Account]:
        return map(self.of, ledger.days(first))

    def of(self, settled: SettledDay) -> Account:
        when, desired = self.settings.date_of(settled.price.day), settled.desired
        if self.loads:
            # A silent household was billed for an estimate, so that stands on both sides.
            known = self._known & settled.plan.present & ~settled.has(SILENT)
            _, kwh = self.loads.counted(settled.price.day)
            desired = Loads(kwh if known.all() else np.where(known[:, None], kwh, desired.kwh))
        return Account(settled, when, self.ids, desired, self._discomfort(settled, desired.kwh))

    def costs_of(self, settled: SettledDay) -> tuple[Floats, Floats, Floats]:
        """In protocol 2: each household's shiftable share, `k` and `omega`."""
        homes, known = settled.plan.households, self._known
        assert homes
        k, omega = homes.k.copy(), homes.omega.copy()
        if known.any():
            k[known], omega[known] = self._k[known], self._omega[known]
        return homes.shiftable * (known | homes.offered), k, omega

    def _discomfort(self, settled: SettledDay, desired: Floats) -> Floats:
        if settled.unplanned is None:
            changed = settled.has(ASKED) | (settled.discomfort != 0) | differing(settled.load_kwh, desired)
            return self._worked_out(settled, desired, changed)
        if settled.plan.number != self._planned[0]:
            self._planned = settled.plan.number, np.full((7, len(self.ids)), np.nan)
        known, planned = self._planned[1][settled.plan_weekday], settled.shifted
        planned[settled.unplanned] = False
        changed = planned & np.isnan(known)
        new, changed[settled.unplanned] = np.flatnonzero(changed), True
        each = self._worked_out(settled, desired, changed)
        known[new] = each[new]
        return np.where(planned, known, each)

    def _worked_out(self, settled: SettledDay, desired: Floats, changed: Bools) -> Floats:
        """For all but the `changed`, it is as declared."""
        each = settled.discomfort.copy()
        if not changed.any():
            return each
        load, price = settled.load_kwh, settled.plan.tariff.highest_price
        if len(rows := np.flatnonzero(changed & self._known)):
            k, wanted, had = (by_slot(array, rows) for array in (self._k, desired, load))
            true = discomfort(k, self._omega[rows], wanted, had, price)
            # An honest declaration stands to the last bit, so results agree with and without the fleet.
            each[rows] = np.where(np.isclose(true, each[rows], RELATIVE, 0), each[rows], true)
        # In protocol 2 the others' desired load is an estimate, which cannot show that energy is missing.
        if self.settings.protocol == 1 and len(rows := np.flatnonzero(changed & ~self._known)):
            slots = load.shape[1]
            rows = rows[(desired[rows] - load[rows]).sum(axis=1) > ROUNDING_KWH * slots]
            each[rows] += discomfort([0] * slots, 0, desired[rows].T, load[rows].T, price)
        return each
