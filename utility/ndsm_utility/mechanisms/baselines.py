"""Customer baselines: what a household would have used, judged by its recent like days."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.mechanism_settings import Adjustment, BaselineMethod


class _Rule(NamedTuple):
    """Rank the last `days` from the highest, and average those at the places in `kept`."""

    days: int
    kept: slice
    #: With fewer like days than this there is no baseline.
    least: int


#: For working days, and for weekends.
_RULES: dict[BaselineMethod, tuple[_Rule, _Rule]] = {
    "mean_of_10": (_Rule(10, slice(10), 10), _Rule(4, slice(4), 4)),
    "high_4_of_5": (_Rule(5, slice(4), 5), _Rule(3, slice(2), 3)),
    "high_5_of_10": (_Rule(10, slice(5), 10), _Rule(3, slice(2), 3)),
    "p376": (_Rule(10, slice(10), 5), _Rule(4, slice(1, 3), 4)),
}
_P376_LOOKS_BACK_DAYS = 60
_RATIO_LIMIT = 0.2


class LikeDays:
    """Each household's last metered days of one type, working days or weekends, that had no event."""

    def __init__(self, method: BaselineMethod, weekend: bool, households: int, slots: int) -> None:
        self._is_p376, self._rule = method == "p376", _RULES[method][weekend]
        self._load_kwh = np.zeros((self._rule.days, households, slots))
        self._day = np.full((self._rule.days, households), -np.inf)

    def add(self, day: int, load_kwh: Floats, seen: Bools) -> None:
        oldest = self._day.argmin(axis=0)[seen], np.flatnonzero(seen)
        self._load_kwh[oldest], self._day[oldest] = load_kwh[seen], day

    def baseline_kwh(self, day: int, window: Sequence[int], otherwise_kwh: Floats) -> Floats:
        """By household and slot. One with too few like days gets its row of `otherwise_kwh`."""
        held = self._day >= (day - _P376_LOOKS_BACK_DAYS if self._is_p376 else 0)
        ranked_by = self._load_kwh if self._is_p376 else self._load_kwh[:, :, window]
        order = np.argsort(np.where(held, -ranked_by.sum(axis=2), np.inf), axis=0, kind="stable")
        kept = np.zeros_like(held)
        np.put_along_axis(kept, order[self._rule.kept], True, axis=0)
        kept &= held
        mean = np.einsum("dh,dhs->hs", kept / np.maximum(kept.sum(axis=0), 1), self._load_kwh)
        return np.where(held.sum(axis=0)[:, None] >= self._rule.least, mean, otherwise_kwh)


def adjusted(baseline_kwh: Floats, load_kwh: Floats, first_slot: int, how: Adjustment) -> Floats:
    """By the same day's load in the three hours that end an hour before the event."""
    per_hour = load_kwh.shape[1] / 24
    end = first_slot - ceil(per_hour)
    if how == "none" or end <= 0:
        return baseline_kwh
    before = slice(max(end - ceil(3 * per_hour), 0), end)
    used, usual = (each[:, before].mean(axis=1, keepdims=True) for each in (load_kwh, baseline_kwh))
    ratio = np.divide(used, usual, out=np.ones_like(used), where=usual > 0)
    scaled: Floats = baseline_kwh * ratio.clip(1 - _RATIO_LIMIT, 1 + _RATIO_LIMIT)
    return scaled if how == "ratio" else np.maximum(baseline_kwh + used - usual, 0)
