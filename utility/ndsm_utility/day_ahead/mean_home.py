"""Forecasts the fleet's mean home: running means of its day, and a regression on what moves it off them."""

import numpy as np

from ndsm_utility.arrays import Floats

WEEK = 7
#: The weight of the newest day in the slow, usual and fast means.
MEAN_RATES = np.array([[0.025], [0.1], [0.35]])
#: The same, in what a weekday adds, and in what working days and weekends add.
WEEKDAY_RATE, DAY_TYPE_RATES = 0.07, (0.03, 0.07)
#: The same, in the regression and in the size of the errors.
REGRESSION_RATE, ERROR_RATE = 0.005, 0.03
#: How many times more the errors on days of the same type count than those on the other type.
OWN_TYPE_WEIGHT = 3.0
#: The weights that the regression starts from, in the order of `_predictors`.
PRIOR = (0.0, 0.0, 0.1, 0.6, 0.3, 0.15, 0.2, 0.3, 0.3)
#: How firmly it holds to those, as one day's mean squared error for each unit of weight squared.
PRIOR_STRENGTH = 10.0


class MeanHome:
    """Its loads are by slot. Pairs are for working days and for weekends."""

    def __init__(self, slots: int) -> None:
        self.days = 0
        #: Slow, usual and fast, each without what the calendar adds.
        self._means = np.zeros((3, slots))
        self._weekday, self._day_type = np.zeros((WEEK, slots)), np.zeros((2, slots))
        self._days_seen = [0] * WEEK
        self._surprise = np.zeros(slots)
        self._regression = _Ridge(PRIOR)
        #: The mean squared error, relative to the level.
        self._variance, self._errors_seen = np.zeros((2, slots)), np.zeros(2)
        #: By weekday, until the next day is observed.
        self._known_predictors: dict[int, Floats] = {}

    def expected(self, weekday: int) -> Floats:
        expected: Floats = self._means[1] + self._regression.predict(self._predictors(weekday))
        return expected

    def relative_error(self, weekday: int) -> Floats:
        """Mostly from days of this type, and partly from the others, which steadies it."""
        weight = np.minimum(self._errors_seen, WEEK)
        weight[is_weekend(weekday)] *= OWN_TYPE_WEIGHT
        variance = (weight[:, None] * self._variance).sum(axis=0) / max(weight.sum(), 1.0)
        return np.sqrt(_smooth(variance))

    def observe(self, weekday: int, load: Floats, measured: float) -> None:
        """`measured` is the share of the load that is no estimate. The rest shows no error."""
        if self.days > 1:
            self._learn_errors(weekday, load, measured)
        weekend = is_weekend(weekday)
        own, shared = self._weekday[weekday], self._day_type[weekend]
        above, calendar = (load - self._means[1]) * bool(self.days), (own + shared) / 2
        self._surprise = above - calendar
        self._days_seen[weekday] += 1
        self.days += 1
        alike = sum(self._days_seen[5:] if weekend else self._days_seen[:5])
        own += max(WEEKDAY_RATE, 1 / (self._days_seen[weekday] + 1)) * (above - own)
        shared += max(DAY_TYPE_RATES[weekend], 1 / (alike + 1)) * (above - shared)
        self._means += np.maximum(MEAN_RATES, 1 / self.days) * (load - calendar - self._means)
        self._known_predictors.clear()

    def _learn_errors(self, weekday: int, load: Floats, measured: float) -> None:
        expected, weekend = self.expected(weekday), is_weekend(weekday)
        if not (level := level_of(expected)).all():
            return
        self._errors_seen[weekend] += measured
        squared = np.minimum(((load - expected) / level) ** 2, 1.0)
        rate = max(ERROR_RATE, 1 / self._errors_seen[weekend])
        self._variance[weekend] += rate * (squared - measured * self._variance[weekend])
        # Only the high slots ever reach the threshold, so they count for more.
        weight = level / level.max() / level.max()
        self._regression.learn(self._predictors(weekday) * weight, (load - self._means[1]) * weight)

    def _predictors(self, weekday: int) -> Floats:
        """What may move it off its usual day: the trend, the calendar, and yesterday's surprise."""
        if weekday not in self._known_predictors:
            (slow, usual, fast), surprise = self._means, self._surprise
            slots, hour, level = len(usual), max(1, len(usual) // 24), level_of(usual)
            smooth = _smooth(np.array([fast - usual, usual, self._weekday[weekday], surprise]))
            self._known_predictors[weekday] = np.array(
                [
                    slow - usual,
                    smooth[0],
                    smooth[1] - usual,
                    smooth[2],
                    self._day_type[is_weekend(weekday)],
                    smooth[3],
                    np.full(slots, surprise[-3 * hour :].sum() / (3 * hour)),
                    surprise[-hour:].sum() / hour * np.maximum(0.0, 1 - np.arange(slots) / (6 * hour)),
                    surprise.sum() / max(level.sum(), 1e-12) * level,
                ]
            )
        return self._known_predictors[weekday]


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


def level_of(load: Floats) -> Floats:
    """What errors grow with. The day's mean keeps it above 0 in an empty slot."""
    size = np.abs(load)
    level: Floats = (size + size.sum() / len(size)) / 2
    return level


def is_weekend(weekday: int) -> int:
    return int(weekday >= 5)


def _smooth(load: Floats) -> Floats:
    """The mean of each slot and those an hour before and after it."""
    hour = max(1, load.shape[-1] // 24)
    padded = np.concatenate([load[..., :hour], load, load[..., -hour:]], axis=-1)
    mean: Floats = (padded[..., : -2 * hour] + load + padded[..., 2 * hour :]) / 3
    return mean
