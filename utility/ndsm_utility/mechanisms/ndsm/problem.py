"""The design problem of section II.D in arrays: who can move what, at what cost, under what threat."""

import math
from dataclasses import dataclass

import numpy as np

from ndsm.tariff import Tariff
from ndsm.tolerance import RELATIVE, with_slack
from ndsm.week import discounted_weights
from ndsm_utility.arrays import Bools, Floats, on
from ndsm_utility.goal import Call, Demands, Offers
from ndsm_utility.mechanism_settings import NdsmSettings


@dataclass(frozen=True)
class Peak:
    """One weekday's task."""

    window: list[int]
    #: The excess in each window slot, and what each household's offer takes out of it.
    need: Floats
    moved: Floats
    #: The paper's m, where all candidates move the same energy.
    shifters: int | None
    #: The rounding error that coverage forgives.
    slack: float

    def is_covered_by(self, households: Bools) -> bool:
        return bool((self.moved[households].sum(axis=0) >= self.need - self.slack).all())


def typical_shifters(need: Floats, moved: Floats) -> float:
    """The m of equation 6, counted in households that move the mean of `moved`."""
    typical = moved.mean(axis=0)
    return float(np.ceil(need[typical > 0] / typical[typical > 0]).max())


class Problem:
    """`first` is the weekday on which the plan starts. With `abandoned`, every peak is given up as short."""

    def __init__(
        self,
        tariff: Tariff,
        mechanism: NdsmSettings,
        first: int,
        demands: Demands,
        call: Call,
        offers: Offers,
        abandoned: bool = False,
    ) -> None:
        self.tariff, self.mechanism, self.discount = tariff, mechanism, mechanism.discount
        self.demands, self.call, self.offers, self.abandoned = demands, call, offers, abandoned
        self.period = 7 if len(demands.desired) == 7 or offers.blocked.any() else 1
        self.first = first % self.period
        weekdays = range(self.period)
        #: Row w holds each weekday's weight as seen from weekday w.
        self.weights = np.array([discounted_weights(self.discount, w, self.period) for w in weekdays])
        totals = demands.totals()
        self.totals = np.array([on(w, totals) for w in weekdays])
        self.discomfort = np.array([on(w, offers.discomfort) for w in weekdays])
        self.surcharge = np.array([self._surcharge(w) for w in weekdays])

        moved = [self._moved(w) for w in weekdays]
        willing = np.array([(each > 0).any(axis=1) for each in moved]) & offers.made
        self.low, self.high = self._classes(willing)
        if mechanism.fix_classes:
            willing &= ~self.high
        self.available: Bools = willing & ~offers.blocked[: self.period]
        self.peaks = [self._peak(w, moved[w]) for w in weekdays]
        #: Planned as short: the need could be covered, but not by those who can shift on that weekday.
        self.short = np.array([self._is_short(w, willing[w]) for w in weekdays])
        self.available[self.short] = False
        self.threat: Floats = self.averaged(self.surcharge * ~self.short[:, None])

        # An index counts a burden in units of the household's dearest shift, so it lies in [0, 1].
        dearest = (self.discomfort * self.available).max(axis=0)
        self.unit: Floats = np.where(dearest > 0, dearest, 1.0)
        self.ratio: Floats = np.where(
            self.available & (self.discomfort > 0), self.discomfort / self.unit, 1.0
        )
        self.limit: Floats = np.where(dearest > 0, np.minimum(1, self.threat / self.unit), 1.0)
        self.cap: Floats = np.where(
            dearest > 0, np.minimum(self.limit, offers.max_discomfort / self.unit), 1.0
        )

    def averaged(self, daily: Floats) -> Floats:
        """The discounted average of a weekly series, from each weekday on."""
        averages: Floats = np.einsum("sw,wh->sh", self.weights, daily)
        return averages

    def desired(self, weekday: int) -> Floats:
        return on(weekday, self.demands.desired)

    def offered(self, weekday: int) -> Floats:
        return on(weekday, self.offers.load)

    def window(self, weekday: int) -> list[int]:
        return self.call.windows[weekday % len(self.call.windows)]

    def room(self, weekday: int, totals: Floats) -> Floats:
        """What may still be added to each slot outside the window."""
        room = np.maximum(with_slack(self.call.threshold_kwh or 0.0) - totals, 0)
        room[self.window(weekday)] = np.inf
        return room

    @property
    def always(self) -> Bools:
        """Who shifts on every day that it can, by the paper's rule for low discomfort."""
        return self.low if self.mechanism.fix_classes else np.zeros_like(self.low)

    def cost_of(self, discomfort: float, peak_days: Bools) -> float:
        """The fleet's discounted daily cost, with the peak price in the window on `peak_days`."""
        bills = self.tariff.off_peak_price * self.totals.sum(axis=1) + self.surcharge.sum(axis=1) * peak_days
        return float((self.weights[self.first] * bills).sum()) + discomfort

    def _surcharge(self, weekday: int) -> Floats:
        in_window: Floats = self.desired(weekday)[:, self.window(weekday)].sum(axis=1)
        return (self.tariff.peak_price - self.tariff.off_peak_price) * in_window

    def _moved(self, weekday: int) -> Floats:
        window = self.window(weekday)
        return self.desired(weekday)[:, window] - self.offered(weekday)[:, window]

    def _peak(self, weekday: int, moved: Floats) -> Peak:
        threshold = self.call.threshold_kwh or 0.0
        window, slack = self.window(weekday), RELATIVE * threshold
        need = self.totals[weekday, window] - threshold
        candidates = moved[self.available[weekday]]
        alike = (
            len(candidates)
            and (candidates[0] > 0).all()
            and np.allclose(candidates, candidates[0], RELATIVE, 0)
        )
        shifters = math.ceil(((need - slack) / candidates[0]).max()) if alike else None
        return Peak(window, need, moved, shifters, slack)

    def _is_short(self, weekday: int, willing: Bools) -> bool:
        peak = self.peaks[weekday]
        if self.abandoned:
            return bool(peak.window)
        return peak.is_covered_by(willing) and not peak.is_covered_by(self.available[weekday])

    def _classes(self, willing: Bools) -> tuple[Bools, Bools]:
        """The low and the high class of section II.C, on averages over the weekdays that have a peak.

        High fails the first inequality of equation 6. The second needs omega, which stays in the meter, so
        low is the case that it guards against: shifting every day costs no more than the household's own
        surcharge, and is within its maximum.
        """
        weights = self.weights[self.first][:, None] * willing
        discomfort = (weights * self.discomfort).sum(axis=0)
        own = (weights * self.surcharge).sum(axis=0)
        gain_for_each = np.array([self._surcharge_per_shifter(w, willing[w]) for w in range(self.period)])
        offering = willing.any(axis=0)
        bearable = discomfort <= self.offers.max_discomfort * (1 + RELATIVE)
        low = offering & bearable & (discomfort <= own * (1 + RELATIVE))
        return low, ~low & (discomfort >= (weights * gain_for_each[:, None]).sum(axis=0))

    def _surcharge_per_shifter(self, weekday: int, willing: Bools) -> float:
        """The left side of equation 6."""
        if not willing.any():
            return 0.0
        threshold = self.call.threshold_kwh or 0.0
        need = self.totals[weekday, self.window(weekday)] - with_slack(threshold)
        return float(self.surcharge[weekday].sum() / typical_shifters(need, self._moved(weekday)[willing]))
