"""Tomorrow's load, and how far it may be off, from settled days and the calendar alone.

Each household has running means of its day and of what each weekday adds to it. Its own surprises are mostly
noise, so its forecast is a fixed blend of those means. The fleet's are partly weather, which lasts, so a
ridge regression forecasts the total. Nothing here calls BLAS, whose sums depend on its thread count.
"""

import datetime
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

DEFAULT_RISK = 0.2

WEEK = 7
# The rows of a household's profile. Each is a load by slot.
SLOW, USUAL, FAST, SURPRISE, WEEKDAY, DAY_TYPE, ROWS = 0, 1, 2, 3, 4, 11, 13
#: The weight of the newest day in the slow, usual and fast means.
MEAN_RATES = (0.025, 0.1, 0.35)
#: The same, in what a weekday adds, and in what working days and weekends add.
WEEKDAY_RATE, DAY_TYPE_RATES = 0.07, (0.03, 0.07)
#: The same, in the regression and in the size of the errors.
REGRESSION_RATE, ERROR_RATE = 0.005, 0.03
#: How many times more the errors on days of the same type count than those on the other type.
OWN_TYPE_WEIGHT = 3.0
#: A household's forecast weighs the rows of `_rows` by these: as they are, and spread over three hours.
SHARP, SMOOTHED = (0.15, 0.55, 0.0, 0.0, 0.0, 0.4), (0.0, 0.1, 0.2, 0.1, 0.45, 0.0)
#: The weights that the regression starts from, in the order of `_predictors`.
PRIOR = (0.0, 0.0, 0.1, 0.6, 0.3, 0.15, 0.2, 0.3, 0.3)
#: How firmly it holds to those, as one day's mean squared error for each unit of weight squared.
PRIOR_STRENGTH = 10.0


@dataclass(frozen=True)
class Forecast:
    """One day's expected load."""

    #: The fleet's load by slot.
    total_kwh: Floats
    #: What a slot's load exceeds its forecast by with the stated risk.
    margin_kwh: Floats
    #: Households by slots. It sums to `total_kwh`, and is 0 for those not present.
    household_kwh: Floats
    #: The standard deviation of the error in `total_kwh`.
    error_kwh: Floats


class Forecaster:
    """Learns from settled days, in the order of their dates. Only `observe` changes it."""

    def __init__(self) -> None:
        self._start(0, 0)

    def _start(self, households: int, slots: int) -> None:
        self._profiles = np.zeros((ROWS, households, slots))
        self._days_seen = np.zeros((WEEK, households), dtype=np.int64)
        self._last_week = np.zeros((WEEK, households, slots))
        #: How many more days each household must repeat the week before, until it is trusted to.
        self._doubt = np.zeros(households, dtype=np.int64)
        self._fleet = _Ridge(PRIOR)
        #: The mean squared error by slot, relative to the level, on working days and at weekends.
        self._variance = np.zeros((2, slots))
        self._errors_seen = np.zeros(2)

    def observe(self, date: datetime.date, desired_kwh: Floats) -> None:
        """Learn from one settled day, households by slots. A row with NaN is one without a reading."""
        if not self._profiles.size:
            self._start(*desired_kwh.shape)
        if desired_kwh.shape != self._profiles.shape[1:]:
            raise ValueError(f"{date} has the shape {desired_kwh.shape}, not {self._profiles.shape[1:]}.")
        weekday = date.weekday()
        seen = np.asarray(np.isfinite(desired_kwh).all(axis=1))
        load = np.where(seen[:, None], desired_kwh, 0.0)
        self._learn_weights(weekday, load, seen & (self._doubt > 0))
        self._learn_profiles(weekday, load, seen)
        self._learn_repeats(weekday, load, seen)

    def forecast(self, date: datetime.date, present: Bools, risk: float) -> Forecast:
        """The load of those `present`. Each slot exceeds its total plus margin with the chance `risk`.

        A household that has never been seen is expected to use the mean of those that have.
        """
        if not self._profiles.size:
            raise ValueError("There is no settled day to forecast from. Observe one first.")
        if not 0 < risk < 1:
            raise ValueError(f"risk {risk:g} is not between 0 and 1. For 10%, write 0.1.")
        weekday = date.weekday()
        known = self._days_seen.any(axis=0)
        varying = present & (self._doubt > 0)
        load = np.where(present[:, None], self._last_week[weekday], 0.0)
        uncertain = np.zeros(load.shape[1])
        if varying.any():
            load[varying] = self._expected(weekday, varying)
            uncertain = load[varying].sum(axis=0)
        if (new := present & ~known).any() and known.any():
            peers = known & present
            load[new] = (load[peers] if peers.any() else self._profiles[USUAL, known]).mean(axis=0)
            uncertain = uncertain + load[new].sum(axis=0)
        error = self._relative_error(weekday) * _level(uncertain)
        return Forecast(load.sum(axis=0), NormalDist().inv_cdf(1 - risk) * error, load, error)

    def _relative_error(self, weekday: int) -> Floats:
        """By slot, mostly from days of this type, and partly from the others, which steadies it."""
        weight = np.minimum(self._errors_seen, WEEK)
        weight[_is_weekend(weekday)] *= OWN_TYPE_WEIGHT
        variance = (weight[:, None] * self._variance).sum(axis=0) / max(weight.sum(), 1.0)
        return np.sqrt(_smooth(variance))

    def _expected_total(self, weekday: int, who: Bools) -> tuple[Floats, Floats, Floats]:
        """The usual total of those households, the predictors, and the total that they predict."""
        fleet = np.array([np.einsum("h,hs->s", 1.0 * who, self._profiles[row]) for row in _rows(weekday)])
        predictors = _predictors(fleet)
        return fleet[USUAL], predictors, fleet[USUAL] + self._fleet.predict(predictors)

    def _expected(self, weekday: int, who: Bools) -> Floats:
        """Each household's own forecast, with the fleet's correction shared out by size."""

        def blend(weights: tuple[float, ...]) -> Floats:
            parts = zip(weights, _rows(weekday), strict=True)
            return np.asarray(sum(weight * self._profiles[row] for weight, row in parts if weight))

        load = (blend(SHARP) + _smooth(blend(SMOOTHED)))[who]
        *_, total = self._expected_total(weekday, who)
        size = np.abs(load)
        load += (total - load.sum(axis=0)) * size / np.maximum(size.sum(axis=0), 1e-12)
        # Only a household that exports can be expected below 0.
        expected: Floats = np.maximum(load, np.minimum(self._profiles[USUAL, who], 0.0))
        return expected

    def _learn_weights(self, weekday: int, load: Floats, who: Bools) -> None:
        if not who.any():
            return
        usual, predictors, expected = self._expected_total(weekday, who)
        total = load[who].sum(axis=0)
        level = _level(expected)
        if not level.all():
            return
        weekend = _is_weekend(weekday)
        self._errors_seen[weekend] += 1
        squared = np.minimum(((total - expected) / level) ** 2, 1.0)
        rate = max(ERROR_RATE, 1 / self._errors_seen[weekend])
        self._variance[weekend] += rate * (squared - self._variance[weekend])
        # Only the high slots ever reach the threshold, so they count for more.
        weight = level / level.max() / level.max()
        self._fleet.learn(predictors * weight, (total - usual) * weight)

    def _learn_profiles(self, weekday: int, load: Floats, seen: Bools) -> None:
        profiles, weekend = self._profiles, _is_weekend(weekday)
        own, shared = profiles[WEEKDAY + weekday], profiles[DAY_TYPE + weekend]
        later = (seen & self._days_seen.any(axis=0))[:, None]
        self._days_seen[weekday] += seen

        def approach(mean: Floats, value: Floats, rate: float, count: NDArray[np.int64]) -> None:
            mean += (seen * np.maximum(rate, 1 / np.maximum(count, 1)))[:, None] * (value - mean)

        above = later * (load - profiles[USUAL])
        calendar = (own + shared) / 2
        profiles[SURPRISE] = later * (above - calendar)
        alike = self._days_seen[5:] if weekend else self._days_seen[:5]
        approach(own, above, WEEKDAY_RATE, self._days_seen[weekday] + 1)
        approach(shared, above, DAY_TYPE_RATES[weekend], alike.sum(axis=0) + 1)
        plain, days = load - calendar, self._days_seen.sum(axis=0)
        for row, rate in enumerate(MEAN_RATES):
            approach(profiles[row], plain, rate, days)

    def _learn_repeats(self, weekday: int, load: Floats, seen: Bools) -> None:
        """A household that repeats its day or its week is forecast exactly, with no margin."""
        days = self._days_seen.sum(axis=0)
        first = seen & (days == 1)
        self._last_week[:, first] = load[first]
        same = (np.abs(load - self._last_week[weekday]) <= 1e-9 * np.abs(load)).all(axis=1)
        # In its first week a household has no week before, so it is doubted only until that week has passed.
        unseen = (self._days_seen == 0).sum(axis=0)
        doubt = np.where(self._days_seen[weekday] > 1, WEEK, unseen + 1)
        self._doubt[seen] = np.where(same, np.maximum(self._doubt - 1, 0), doubt)[seen]
        self._last_week[weekday, seen] = load[seen]


class _Ridge:
    """A regression that forgets old days, and holds to its prior weights until the data say otherwise."""

    def __init__(self, prior: tuple[float, ...]) -> None:
        self._prior = self._weights = np.array(prior)
        self._moments = np.zeros((len(prior) + 1, len(prior) + 1))
        self._days = 0.0

    def predict(self, predictors: Floats) -> Floats:
        predicted: Floats = np.einsum("k,ks->s", self._weights, predictors)
        return predicted

    def learn(self, predictors: Floats, target: Floats) -> None:
        columns = np.vstack([predictors, target])
        self._moments = (1 - REGRESSION_RATE) * self._moments + np.einsum("in,jn->ij", columns, columns)
        self._days = (1 - REGRESSION_RATE) * self._days + 1
        penalty = PRIOR_STRENGTH * self._moments[-1, -1] / self._days
        if penalty <= 1e-12 * self._moments.max():
            return
        system = self._moments[:-1] + penalty * np.column_stack([np.eye(len(self._prior)), self._prior])
        for row in range(len(system)):  # Gauss-Jordan: positive definite, so it needs no pivoting
            pivot = system[row] / system[row, row]
            system -= system[:, row, None] * pivot
            system[row] = pivot
        self._weights = system[:, -1]


def _rows(weekday: int) -> tuple[int, ...]:
    """The rows of a profile that bear on one day."""
    return SLOW, USUAL, FAST, SURPRISE, WEEKDAY + weekday, DAY_TYPE + _is_weekend(weekday)


def _predictors(fleet: Floats) -> Floats:
    """What may move the fleet off its usual day: the trend, the calendar, and yesterday's surprise."""
    slow, usual, fast, surprise, weekday, day_type = fleet
    hour, level = max(1, len(usual) // 24), _level(usual)
    return np.array(
        [
            slow - usual,
            _smooth(fast - usual),
            _smooth(usual) - usual,
            _smooth(weekday),
            day_type,
            _smooth(surprise),
            np.full(len(usual), surprise[-3 * hour :].mean()),
            surprise[-hour:].mean() * np.maximum(0.0, 1 - np.arange(len(usual)) / (6 * hour)),
            surprise.mean() * level / max(level.mean(), 1e-12),
        ]
    )


def _smooth(load: Floats) -> Floats:
    """The mean of each slot and those an hour before and after it."""
    hour = max(1, load.shape[-1] // 24)
    padded = np.concatenate([load[..., :hour], load, load[..., -hour:]], axis=-1)
    mean: Floats = (padded[..., : -2 * hour] + load + padded[..., 2 * hour :]) / 3
    return mean


def _level(total: Floats) -> Floats:
    """What errors grow with. The day's mean keeps it above 0 in an empty slot."""
    size = np.abs(total)
    level: Floats = (size + size.mean()) / 2
    return level


def _is_weekend(weekday: int) -> int:
    return int(weekday >= 5)
