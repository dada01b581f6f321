"""Tomorrow's load, and how far it may be off, from settled days and the calendar alone.

The fleet's surprises are partly weather, which lasts, so a ridge regression forecasts its total. A
household's own are mostly noise, so its share of that total comes from two running means. Nothing here calls
BLAS, whose sums depend on its thread count.
"""

import datetime
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ndsm_utility.arrays import Bools, Floats, any_slot
from ndsm_utility.day_ahead.mean_home import WEEK, MeanHome, is_weekend, level_of

#: By slot and household, in single precision: a large fleet's time goes into passes over these.
Loads = NDArray[np.float32]

#: The weight of the newest day in a household's mean of recent days, and in that of days of the same type.
RECENT_RATE, ALIKE_RATE = 0.2, 0.08
#: The weight of the second mean in its share of the total.
ALIKE_WEIGHT = 0.6
#: Loads this close are the same. Undoing a shift leaves the rounding of a meter's registers.
SAME_KWH = 1e-5


@dataclass(frozen=True)
class Forecast:
    """One day's expected load."""

    #: Households by slots. It is 0 for those not present.
    household_kwh: Floats
    #: What a slot's total exceeds its forecast by with the stated risk.
    margin_kwh: Floats
    #: The standard deviation of the error in a slot's total.
    error_kwh: Floats


class Forecaster:
    """Learns from settled days, in the order of their dates. Only `observe` changes it.

    The mean home follows the households' departures from their recent days, as a chain index does. So one
    that joins or leaves moves the forecast by its own load at once, and passes for no change of weather.
    """

    def __init__(self, households: int, slots: int) -> None:
        self._recent = np.zeros((slots, households), np.float32)
        #: On working days and at weekends.
        self._alike = np.zeros((2, slots, households), np.float32)
        self._days_seen = np.zeros((WEEK, households), np.int32)
        self._last_week = np.zeros((WEEK, households, slots))
        #: How many more days each household must repeat the week before, until it is trusted to.
        self._doubt = np.zeros(households, np.int32)
        self._mean_home = MeanHome(slots)
        #: What `_recent` is for a household.
        self._mean_recent = np.zeros(slots)
        #: Whose `_recent` was last added up, and its sum.
        self._summed: tuple[Bools, Floats] | None = None

    def forecast(self, date: datetime.date, present: Bools, risk: float) -> Forecast:
        """The load of those `present`. Each slot exceeds its total plus margin with the chance `risk`.

        A household that has never been seen is expected to use the mean of those that have, if any.
        """
        weekday, known, varying = date.weekday(), self._days_seen.any(axis=0), present & (self._doubt > 0)
        recent, homes = self._together(varying)
        uncertain = np.maximum(recent + homes * (self._mean_home.expected(weekday) - self._mean_recent), 0)
        load = self._shared_out(uncertain, weekday, varying)
        repeating = present & ~varying
        load[repeating] = self._last_week[weekday, repeating]
        if (new := present & ~known).any() and known.any():
            peers = known & present
            load[new] = (load[peers] if peers.any() else self._recent.T[known]).mean(axis=0)
            uncertain = uncertain + load[new].sum(axis=0)
        error = self._mean_home.relative_error(weekday) * level_of(uncertain)
        return Forecast(load, NormalDist().inv_cdf(1 - risk) * error, error)

    def observe(self, date: datetime.date, desired_kwh: Floats, present: Bools, seen: Bools) -> None:
        """Learn from one settled day, households by slots. Those present and not `seen` hold estimates."""
        weekday, load = date.weekday(), desired_kwh.T.astype(np.float32, order="C")
        known = self._days_seen.any(axis=0)
        self._days_seen[weekday] += seen
        days = self._days_seen.sum(axis=0, dtype=np.int32)
        self._learn_repeats(weekday, desired_kwh, seen, first=seen & (days == 1))
        self._learn_mean_home(weekday, load, present & known & (self._doubt > 0), seen)
        weekends = self._days_seen[5] + self._days_seen[6]
        alike = weekends if is_weekend(weekday) else days - weekends
        self._summed = None
        _approach(self._recent, load, RECENT_RATE, days, seen)
        _approach(self._alike[is_weekend(weekday)], load, ALIKE_RATE, alike, seen)
        # Until it has lived a day of the other type, this one stands in.
        if (one_type := seen & (alike == days)).any():
            np.copyto(self._alike[1 - is_weekend(weekday)], self._recent, where=one_type)

    def _together(self, who: Bools) -> tuple[Floats, float]:
        """Their recent load by slot, and how many mean homes that is."""
        if self._summed is None or not np.array_equal(self._summed[0], who):
            self._summed = who, _sum(self._recent, who)
        recent, one = self._summed[1], float(self._mean_recent.sum())
        return recent, float(recent.sum()) / one if one > 0 and recent.any() else float(who.sum())

    def _shared_out(self, total_kwh: Floats, weekday: int, who: Bools) -> Floats:
        shares: Loads = self._recent * np.float32((1 - ALIKE_WEIGHT) / ALIKE_WEIGHT)
        shares += self._alike[is_weekend(weekday)]
        shares[:, ~who] = 0
        shares *= (total_kwh / np.maximum(shares.sum(axis=1), 1e-12)).astype(np.float32)[:, None]
        return shares.astype(float).T

    def _learn_mean_home(self, weekday: int, load: Loads, who: Bools, seen: Bools) -> None:
        if not (who & seen).any():
            return
        home, (recent, homes) = self._mean_home, self._together(who)
        if not home.days:
            self._mean_recent = recent / homes
            home.observe((weekday - 1) % WEEK, self._mean_recent, 1.0)
        above = (_sum(load, who) - recent) / homes
        home.observe(weekday, np.maximum(self._mean_recent + above, 0), float(seen[who].mean()))
        self._mean_recent = np.maximum(self._mean_recent + max(RECENT_RATE, 1 / home.days) * above, 0)

    def _learn_repeats(self, weekday: int, load: Floats, seen: Bools, first: Bools) -> None:
        """A household that repeats its day or its week is forecast exactly, with no margin."""
        self._last_week[:, first] = load[first]
        before = self._last_week[weekday]
        # One slot rules out most households.
        same = np.abs(load[:, -1] - before[:, -1]) <= SAME_KWH
        rows = np.flatnonzero(same)
        same[rows] = ~any_slot(np.abs(load.take(rows, axis=0) - before.take(rows, axis=0)) > SAME_KWH)
        # In its first week a household has no week before, so it is doubted only until that week has passed.
        doubt = np.where(self._days_seen[weekday] > 1, WEEK, (self._days_seen == 0).sum(axis=0) + 1)
        np.copyto(self._doubt, np.where(same, np.maximum(self._doubt - 1, 0), doubt), "unsafe", seen)
        np.copyto(before, load, where=bool(seen.all()) or seen[:, None])


def _sum(load: Loads, who: Bools) -> Floats:
    total: Floats = (load if who.all() else load * who).sum(axis=1).astype(float)
    return total


def _approach(mean: Loads, load: Loads, rate: float, days: NDArray[np.int32], seen: Bools) -> None:
    """A plain mean over a household's first days, and one that forgets from then on."""
    step = load - mean
    is_settled = seen.all() and days.min() * rate > 1
    step *= np.float32(rate if is_settled else np.maximum(rate, 1 / np.maximum(days, 1)) * seen)
    mean += step
