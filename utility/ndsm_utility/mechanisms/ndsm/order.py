"""Who comes first by rank. The audit asks that of every member on each of thousands of days."""

import numpy as np

from ndsm_utility.arrays import Bools, Floats, Positions

# Below this, the extra passes cost more than they save.
_FEW = 500
#: One in this many goes into the sample that guesses where a cover ends.
_SAMPLED = 37
#: The guess is widened by this many of its standard errors.
_ERRORS = 4
#: The share of that guess's width within which a cover mostly ends near the last.
_REACH = 0.05
_MAGNITUDE = np.int64(2**63 - 1)


def stable_order(values: Floats) -> Positions:
    """Equal to `values.argsort(kind="stable")`, and several times faster. No value may be NaN.

    numpy's fast sort is not stable. So each value's last bits give way to its position, the fast sort
    nearly finishes the job, and the stable one, which is quick on such input, does the rest.
    """
    if len(values) < _FEW:
        return values.argsort(kind="stable")
    keys = (values + 0.0).view(np.int64)  # The sum turns -0.0 into 0.0, which it ties with.
    keys ^= (keys >> 63) & _MAGNITUDE
    position_bits = (1 << len(values).bit_length()) - 1
    keys &= ~position_bits
    keys |= np.arange(len(values))
    keys.sort()
    order: Positions = keys & position_bits
    nearly = values[order]
    return order if (nearly[:-1] <= nearly[1:]).all() else order[nearly.argsort(kind="stable")]


class HighestFirst:
    """Those that `cover` would ask, from the highest rank down, found by sorting only the few near its end.

    Its sums are in another order than those of `cover`. So it answers only where rounding cannot matter.
    """

    def __init__(self, moved: Floats, need: Floats, added: Floats | None, room: Floats) -> None:
        self._moved, self._sample = moved.T.copy(), moved[::_SAMPLED].T.copy()
        rounding = 4 * len(moved) * np.finfo(float).eps
        total = moved.sum(axis=0)
        self._needs = np.column_stack([need - rounding * total, need + rounding * total])
        self._sample_need = need * self._sample.sum(axis=1) / np.where(total > 0, total, 1)
        self._band = int(_ERRORS * self._sample.shape[1] ** 0.5 / 2)
        #: The rank where the last cover ended, and how far from it to look first. They change no answer.
        self._end = self._reach = 0.0
        self._added, self._room = None, room
        if added is not None:
            room = room - rounding * abs(added).sum(axis=0)
            tight = np.maximum(added, 0).sum(axis=0) > room
            self._added, self._room = added[:, tight].T.copy(), room[tight]

    def asked(self, rank: Floats) -> Bools | None:
        """None if it cannot be sure, if they do not cover the need, or if they do not fit."""
        asked = (
            self._asked(rank, self._end - self._reach, self._end + self._reach)
            if 0 < self._reach < np.inf
            else None
        )
        if asked is None:
            low, high = self._guess(rank[::_SAMPLED])
            asked, self._reach = self._asked(rank, low, high), _REACH * (high - low)
        return asked

    def _asked(self, rank: Floats, low: float, high: float) -> Bools | None:
        asked: Bools = rank > high
        near = np.flatnonzero((rank >= low) ^ asked)
        near = near[stable_order(-rank[near])]
        needs = self._needs - np.einsum("sh,h->s", self._moved, asked.astype(float))[:, None]
        sums = self._moved.take(near, axis=1).cumsum(axis=1)
        first, last = np.max([row.searchsorted(need) for row, need in zip(sums, needs, strict=True)], axis=0)
        if first != last or last == len(near) or (needs[:, 0] <= 0).all():
            return None
        asked[near[: last + 1]], self._end = True, rank[near[last]]
        fits = self._added is None or (np.einsum("sh,h->s", self._added, asked) <= self._room).all()
        return asked if fits else None

    def _guess(self, sample: Floats) -> tuple[float, float]:
        """Ranks between which the cover probably ends."""
        order = (-sample).argsort()
        sums = self._sample.take(order, axis=1).cumsum(axis=1)
        end = max(row.searchsorted(need) for row, need in zip(sums, self._sample_need, strict=True))
        low = sample[order[end + self._band]] if end + self._band < len(order) else -np.inf
        return low, sample[order[end - self._band]] if end >= self._band else np.inf
