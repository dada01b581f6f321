"""What a mechanism is told, and what it decides. It sees no topic, no clock and no ledger.

Arrays run over the households, in the order of `Households.ids`, and then over the day's slots.
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ndsm.tariff import Tariff
from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.day_ahead.households import Households
from ndsm_utility.day_ahead.requests import Outlook, spreading_weights
from ndsm_utility.mechanism_settings import MechanismSettings


@dataclass(frozen=True)
class Today:
    """What the utility knows before a day. Unless foresight is perfect, it rests on earlier days alone."""

    day: int
    date: datetime.date
    tariff: Tariff
    #: None where the tariff has no critical peak, or the learning days have not set it yet.
    threshold_kwh: float | None
    households: Households
    #: Each household's expected load, if it is left alone.
    expected_kwh: Floats
    #: By slot: what the total exceeds its forecast by with the stated risk, and its standard error.
    margin_kwh: Floats
    error_kwh: Floats
    seed: int = 0

    @property
    def slots(self) -> int:
        return len(self.margin_kwh)

    @cached_property
    def rng(self) -> "np.random.Generator":
        """Seeded by the scenario and the day, so that a restart draws the same."""
        return np.random.default_rng([self.seed, self.day])

    @cached_property
    def forecast_kwh(self) -> Floats:
        """The fleet's expected load, by slot."""
        total: Floats = self.expected_kwh.sum(axis=0)
        return total

    @cached_property
    def available(self) -> Bools:
        """Who is on the grid, has made an offer, and can shift on this weekday."""
        homes = self.households
        available: Bools = homes.present & homes.offered & ~homes.blocked[self.date.weekday()]
        return available

    @cached_property
    def shiftable_kwh(self) -> Floats:
        """The part of `expected_kwh` that could move."""
        return self.expected_kwh * self.households.shiftable[:, None]

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(
            self.forecast_kwh,
            self.margin_kwh,
            self.error_kwh,
            1e15 if self.threshold_kwh is None else self.threshold_kwh,
            self.tariff.peak_price - self.tariff.off_peak_price,
            self.households.mean_k,
        )

    @property
    def need_kwh(self) -> Floats:
        """By how much forecast plus margin is over the threshold, by slot."""
        return self.outlook.need_kwh

    @property
    def window(self) -> list[int]:
        """The slots that have a need."""
        slots: list[int] = np.flatnonzero(self.need_kwh > 0).tolist()
        return slots

    def prices(self, window: Sequence[int]) -> Floats:
        """By slot: the tariff's peak price in the window, and its off-peak price elsewhere."""
        low, high = self.tariff.off_peak_price, self.tariff.peak_price
        return np.where(np.isin(range(self.slots), window), max(low, high), low)

    def weights(self, window: Sequence[int]) -> Floats:
        """A way to spread moved load: over the other slots, by their room under the threshold."""
        return spreading_weights(self.outlook, np.isin(range(self.slots), window), 0.0)

    def discomfort(self, window: Sequence[int], weights: Floats) -> Floats:
        """What each household is expected to bear if it is asked, by the costs that it offered."""
        return self.households.shift_discomfort(self.expected_kwh, window, weights)


@dataclass(frozen=True)
class Signal:
    """What goes out before a day. The empty one leaves every household alone."""

    #: The slots to keep shiftable load out of. By default, those whose announced price is above the lowest.
    window: Sequence[int] = ()
    #: Who is asked to. With None, every household is invited, and decides for itself.
    asked: Bools | None = None
    #: By slot, where moved load should go. With None, each household chooses.
    weights: Floats | None = None
    #: Today's prices, by slot. With None, equation 3 sets them after the day.
    price_per_kwh: Floats | None = None
    #: What each of those asked is promised for following.
    payment: Floats | None = None
    #: What it is promised for each kWh that its load in the window is below its `baseline_kwh`.
    rebate_per_kwh: float = 0
    baseline_kwh: Floats | None = None
    #: What following and refusing cost each household, where today's bill does not show that.
    burden: Floats | None = None
    threat: Floats | None = None


@dataclass(frozen=True)
class Metered:
    """A day as the meters reported it."""

    signal: Signal
    #: A silent household's load is the expected one.
    load_kwh: Floats
    #: The load without the signal, as far as the evidence tells.
    desired_kwh: Floats
    #: With the standbys. Nobody is asked by an invitation to all.
    asked: Bools
    silent: Bools
    #: Asked, and its circuit had load in the window. A whole-house meter never shows that.
    refused: Bools
    #: The announced prices, or else those of equation 3.
    price_per_kwh: Floats

    @property
    def followed(self) -> Bools:
        """Asked, with no evidence against it."""
        return self.asked & ~self.silent & ~self.refused


@dataclass(frozen=True)
class Settlement:
    """What a day costs. A bill is the load at the prices, less the payment."""

    #: With None, those of `Metered`.
    price_per_kwh: Floats | None = None
    payment: Floats | None = None
    #: Who pays the peak price in the window, whatever the public price.
    charged: Bools | None = None
    deviated: Bools | None = None
    #: Who has left the programme with this day.
    removed: Bools | None = None
    punishing: bool = False


class Mechanism:
    """A demand-response rule. This one does nothing: override `signal`, and what else you need.

    After a restart, a new instance is taken through the settled days again, without `standbys`. So it may
    remember anything, if the same days lead it to the same decisions.
    """

    #: A subclass of `MechanismSettings` here gives the mechanism keys of its own, in `self.settings`.
    Settings: ClassVar[type[MechanismSettings]] = MechanismSettings

    def __init__(self, settings: MechanismSettings) -> None:
        self.settings = settings

    def signal(self, today: Today) -> Signal:
        """Called before each day, once the learning days are over."""
        return Signal()

    def standbys(self, today: Today, signal: Signal, asked: Bools, failed: Bools) -> Bools | None:
        """Whom to ask as well, since some of those asked refused or were silent. It must change nothing."""
        return None

    def settle(self, today: Today, metered: Metered) -> Settlement:
        """Called after each day that had a `signal`. This one pays what the signal promised."""
        signal, homes = metered.signal, today.households
        payment = np.zeros(len(homes.ids))
        if signal.payment is not None:
            payment += signal.payment * metered.followed
        if signal.baseline_kwh is not None:
            below = np.maximum(signal.baseline_kwh - metered.load_kwh[:, signal.window].sum(axis=1), 0)
            invited = homes.present if signal.asked is None else metered.asked
            payment += signal.rebate_per_kwh * below * (invited & ~metered.silent)
        return Settlement(payment=payment, deviated=metered.refused)

    def observe(self, today: Today, metered: Metered) -> None:
        """Called last on every day, the learning days too."""
