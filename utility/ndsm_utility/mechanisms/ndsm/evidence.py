"""Whole-house evidence: a running test of whether a household follows its requests.

A household that follows a request uses less in the window and more where the weights send it. So each asked
day is read twice: as it was reported, and with the shift undone. The test adds up how much likelier the first
is than the second as one of that household's own days without a request (a CUSUM of log-likelihood ratios).
"""

import numpy as np

from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.day_ahead.metering import undo_shift

#: The most that one day adds or takes away, and the sum that accuses. No fewer than 9 requests can.
CLIP, BAR = 1.0, 8.0
#: Slots are less independent than the model takes them to be, so a day's ratio is divided by this.
CAUTION = 3.0
#: The days without a request that a household needs before it is judged.
LEAST_DAYS = 5
#: The fewest households without a request whose median stands for the weather.
LEAST_NEIGHBOURS = 5
#: The weight of the newest day in a household's usual day and in its spread.
RATE = 0.06
#: Added before taking logarithms, and the least spread of those.
FLOOR_KWH, LEAST_SPREAD = 0.03, 0.1
#: How much of an hour's departure from the usual lasts into the next.
PERSISTENCE = 0.3
#: Student's degrees of freedom: a home's load has heavy tails.
FREEDOM = 4.0


class RunningTest:
    """Feed it every settled day in order, with or without requests."""

    def __init__(self, households: int, slots: int) -> None:
        #: Each household's evidence of refusing. Above `BAR`, it is accused.
        self.score = np.zeros(households)
        # Finer slots are summed to hours, so that one set of constants serves them all.
        self._hours = 24 if slots % 24 == 0 else slots
        self._usual = np.zeros((households, self._hours))
        self._variance = np.zeros((households, self._hours))
        self._weather = np.zeros(self._hours)
        self._days = np.zeros(households, dtype=np.int64)

    def observe(
        self, reported_kwh: Floats, asked: Bools, window: Bools, weights: Floats, shiftable: Floats
    ) -> Bools:
        """Take one day, and return whom it accuses. Their scores start again from 0.

        `reported_kwh` is households by slots, with a row of NaN for one that gave no reading or that is being
        punished. `window` and `weights` are by slot, and `asked` and `shiftable` by household.
        """
        seen = np.isfinite(reported_kwh).all(axis=1)
        self._learn(reported_kwh, seen & ~asked)
        judged = seen & asked & (self._days >= LEAST_DAYS)
        if judged.any():
            ratio = self._log_ratio(reported_kwh[judged], judged, window, weights, shiftable[judged])
            self.score[judged] = np.maximum(0.0, self.score[judged] + np.clip(ratio / CAUTION, -CLIP, CLIP))
        accused = self.score > BAR
        self.score[accused] = 0.0
        return accused

    def _learn(self, reported_kwh: Floats, who: Bools) -> None:
        above = self._logs(reported_kwh[who]) - self._usual[who]
        known = self._days[who] > 0
        if known.sum() >= LEAST_NEIGHBOURS:
            self._weather = np.median(above[known], axis=0)
        above -= self._weather
        self._days[who] += 1
        days = self._days[who, None]
        self._usual[who] += np.maximum(RATE, 1 / days) * above
        rate = known[:, None] * np.maximum(RATE, 1 / np.maximum(days - 1, 1))
        self._variance[who] += rate * (_innovations(above) ** 2 - self._variance[who])

    def _log_ratio(
        self, reported_kwh: Floats, who: Bools, window: Bools, weights: Floats, shiftable: Floats
    ) -> Floats:
        """The log-likelihood of refusing, less that of following."""
        variance = self._variance[who]
        variance = (variance + variance.mean(axis=1, keepdims=True)) / 4 + LEAST_SPREAD**2

        def likelihood(load_kwh: Floats) -> Floats:
            logs = self._logs(load_kwh)
            surprise = _innovations(logs - self._usual[who] - self._weather) ** 2 / variance
            density: Floats = -((FREEDOM + 1) / 2 * np.log1p(surprise / FREEDOM) + logs).sum(axis=1)
            return density

        # Undoing the shift stretches each hour of the window, which the density must allow for.
        hours = window.sum() * self._hours / len(window)
        stretch = -hours * np.log1p(-np.where(shiftable < 1, shiftable, 0.0))
        desired = undo_shift(reported_kwh, window, weights, shiftable)
        ratio: Floats = likelihood(reported_kwh) - likelihood(desired) - stretch
        return ratio

    def _logs(self, load_kwh: Floats) -> Floats:
        hourly = load_kwh.reshape(len(load_kwh), self._hours, load_kwh.shape[1] // self._hours).sum(axis=2)
        logs: Floats = np.log(np.maximum(hourly, 0.0) + FLOOR_KWH)
        return logs


def _innovations(above: Floats) -> Floats:
    """What each hour adds to what the hour before had already shown."""
    news = above.copy()
    news[:, 1:] -= PERSISTENCE * above[:, :-1]
    return news
