"""A settled day as results and views read it, whichever mechanism played it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ndsm.messages import Price
from ndsm.tariff import Tariff
from ndsm.tolerance import with_slack
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.day_ahead.households import Households
from ndsm_utility.loads import Loads

ASKED, DEVIATED, SILENT, CHARGED, REMOVED = 1, 2, 4, 8, 16
#: For each household, the sum of those of the above that hold.
Flags = NDArray[np.uint8]


def shifted_in(flags: Flags) -> Bools:
    """Asked, and did so."""
    shifted: Bools = flags & (ASKED | DEVIATED | SILENT) == ASKED
    return shifted


def over_threshold(total_kwh: Floats, threshold_kwh: float | None) -> Bools:
    return total_kwh > (np.inf if threshold_kwh is None else with_slack(threshold_kwh))


def critical_peak_prices(tariff: Tariff, total_kwh: Floats, threshold_kwh: float | None) -> Floats:
    """Equation 3."""
    return np.where(over_threshold(total_kwh, threshold_kwh), tariff.peak_price, tariff.off_peak_price)


@dataclass(frozen=True)
class PlanSummary:
    """What holds from `day` until the next plan. Arrays follow the roster."""

    number: int
    day: int
    tariff: Tariff
    present: Bools
    #: Who pays the peak price in the window, and is neither asked nor judged.
    outside: Bools
    #: Where turns are planned ahead: each household's share of the days, the slots, and the audit's verdict.
    shares: Floats | None = None
    window: tuple[int, ...] = ()
    passed: bool | None = None
    #: And its declared discomfort for each kWh that it takes out of the window. NaN if it takes out none.
    relief_cost: Floats | None = None
    #: In protocol 2: what the households enrolled and offered.
    households: Households | None = None


@dataclass(frozen=True)
class SettledDay:
    """Arrays follow the roster. A household that is not present has zeros."""

    plan: PlanSummary
    price: Price
    window: list[int]
    flags: Flags
    #: A silent household's load is an estimate.
    loads: Loads
    #: The same without the mechanism, as far as the utility can tell.
    desired: Loads
    #: As declared.
    discomfort: Floats
    #: How near each household is to refusing, and the most that the mechanism lets that be.
    index: Floats
    limit: Floats
    #: Whether a refusal could have made the window dearer than it was anyway.
    threatens: bool
    #: What each household is paid, which its bill is net of.
    payment: Floats | None = None
    #: Where loads repeat: those whose load is not what the plan has for them on its `plan_weekday`.
    unplanned: Positions | None = None
    plan_weekday: int = 0

    @property
    def load_kwh(self) -> Floats:
        return self.loads.kwh

    def has(self, flag: int) -> Bools:
        return (self.flags & flag).astype(bool)

    @property
    def shifted(self) -> Bools:
        return shifted_in(self.flags)

    @cached_property
    def bills(self) -> Floats:
        prices, charged = np.array(self.price.price_per_kwh), self.has(CHARGED)
        bills = self.loads.cost(prices)
        if charged.any():
            prices[self.window] = self.plan.tariff.peak_price
            bills[charged] = self.loads.cost(prices)[charged]
        return bills if self.payment is None else bills - self.payment
