"""The day's requests: the window, where its load goes, and who is asked.

The stated risk sets the least that is asked: enough to hold forecast plus margin under the threshold in every
slot. More slots and households are added only while the overshoot that they are expected to save costs more
than their discomfort. Nothing here keeps state, or calls BLAS, whose sums depend on its thread count.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ndsm_utility.arrays import Bools, Floats, Positions

#: From a window and its weights to each household's expected discomfort, and whether it may be asked.
Terms = Callable[[Bools, Floats], tuple[Floats, Bools]]

#: A slot may join the window within the first of these many standard errors of the threshold, and always
#: does within the second, if anyone is asked.
MAY_JOIN, MUST_JOIN = 2.4, 1.0
#: The most windows that are compared on one day, and how many of the best are ranked a second time.
WINDOWS, REVISED_WINDOWS = 4, 2
#: A margin that cannot be covered is lowered by this many standard errors at a time.
MARGIN_STEP = 0.3
#: Moved load stays this many standard errors under the threshold, even if there is this much more of it.
REBOUND_ERRORS, REBOUND_ALLOWANCE = 3.5, 1.15
#: How often the slots' prices are revised for a known load.
COVER_ROUNDS = 8
#: Relative to the threshold. It is inside the tariff's own tolerance.
ROUNDING = 1e-10


@dataclass(frozen=True)
class Outlook:
    """A day before any request. With perfect foresight, the margin and the error are 0."""

    total_kwh: Floats
    margin_kwh: Floats
    error_kwh: Floats
    threshold_kwh: float
    #: What each kWh of a slot costs more once the slot is over the threshold.
    surcharge: float
    #: The households' mean discomfort for each kWh moved into a slot.
    slot_discomfort: Floats

    @cached_property
    def need_kwh(self) -> Floats:
        """By how much forecast plus margin is over the threshold in each slot."""
        return np.maximum(self.total_kwh + self.margin_kwh - self.threshold_kwh * (1 + ROUNDING), 0.0)

    @cached_property
    def distance(self) -> Floats:
        """How many standard errors each slot's forecast is under the threshold."""
        room = self.threshold_kwh * (1 + ROUNDING) - self.total_kwh
        return room / np.maximum(self.error_kwh, ROUNDING**2 * self.threshold_kwh)


@dataclass(frozen=True)
class Requests:
    """Who is asked to keep their shiftable load out of `window`, and to spread it by `weights`."""

    window: Bools
    weights: Floats
    asked: Positions
    #: The other eligible households, the cheapest relief first.
    standbys: Positions


class _Option(NamedTuple):
    falls_short: bool
    expected_cost: float
    requests: Requests
    #: To rank again with: each window slot's remaining chance of an overshoot, and the load that moves.
    revised: tuple[Floats, float] | None = None


def plan_requests(outlook: Outlook, relief_kwh: Floats, terms: Terms) -> Requests:
    """The requests of least expected cost that cover the need, or of least expected cost if none does.

    `relief_kwh` is households by slots: the load that each is expected to be able to move.
    """
    nobody = np.zeros(0, dtype=np.intp)
    window = outlook.need_kwh > 0
    idle = Requests(window, spreading_weights(outlook, window, 0.0), nobody, nobody)
    if not (window.any() or outlook.distance.min() < MAY_JOIN):
        return idle
    is_known = window.any() and not (window.all() or outlook.error_kwh.any())
    if is_known and (exact := _exact(outlook, relief_kwh, terms)):
        return exact
    cost, covered, _ = _overshoot(outlook, np.zeros((1, len(window))))
    options = [each for slots in _windows(outlook) if (each := _option(outlook, slots, relief_kwh, terms))]
    for first in sorted(options, key=lambda option: option[:2])[:REVISED_WINDOWS]:
        if again := _option(outlook, first.requests.window, relief_kwh, terms, first.revised):
            options.append(again)
    best = min([_Option(not covered[0], float(cost[0]), idle), *options], key=lambda option: option[:2])
    # A margin out of reach makes the window so wide that the moved load has nowhere to go.
    if best.falls_short and (outlook.margin_kwh > MUST_JOIN * outlook.error_kwh).any():
        smaller = np.maximum(outlook.margin_kwh - MARGIN_STEP * outlook.error_kwh, 0.0)
        if (smaller < outlook.margin_kwh).any():
            return plan_requests(replace(outlook, margin_kwh=smaller), relief_kwh, terms)
    return best.requests


def spreading_weights(outlook: Outlook, window: Bools, moved_kwh: float) -> Floats:
    """Where moved load goes: to the most comfortable slots first, as far as each has safe room.

    The weights are 0 in the window, and sum to 1 unless the window is the whole day.
    """
    room = ~window * np.maximum(outlook.threshold_kwh - outlook.total_kwh, 0.0)
    safe = np.maximum(room - REBOUND_ERRORS * outlook.error_kwh, 0.0)
    if 0 < moved_kwh <= safe.sum():
        cost = outlook.slot_discomfort
        cheaper = (safe * (cost < cost[:, None])).sum(axis=1)
        alike = (safe * (cost == cost[:, None])).sum(axis=1)
        shares = safe * np.clip((moved_kwh - cheaper) / np.where(alike > 0, alike, 1.0), 0.0, 1.0)
    elif safe.sum() < moved_kwh < room.sum():
        shares = safe + (room - safe) * (moved_kwh - safe.sum()) / (room - safe).sum()
    else:
        shares = room if room.any() else 1.0 * ~window
    weights: Floats = shares / (shares.sum() or 1.0)
    return weights


def cheapest_cover(need_kwh: Floats, relief_kwh: Floats, discomfort: Floats) -> Positions | None:
    """The rows of `relief_kwh` that cover every slot's need for little discomfort, or None if all cannot.

    It ranks by discomfort for each kWh, raises the price of the slots covered last, and ranks again.
    """
    relief, need = relief_kwh[:, need_kwh > 0], need_kwh[need_kwh > 0]
    if not len(need):
        return np.zeros(0, dtype=np.intp)
    useful, prices, covers = np.minimum(relief, need), need / need.max(), []
    for _ in range(COVER_ROUNDS if len(need) > 1 else 1):
        order = _ranked(useful, prices, discomfort)
        total = relief[order].cumsum(axis=0)
        enough = np.flatnonzero((total >= need).all(axis=1))
        if not len(enough):
            return None
        covers.append(_trimmed(need, relief, discomfort, order, enough[0]))
        tightness = need / total[enough[0]]
        prices = prices * (tightness / tightness.max()) ** 3
    return min(covers, key=lambda cover: float(discomfort[cover].sum()))


def _trimmed(need: Floats, relief: Floats, discomfort: Floats, order: Positions, last: int) -> Positions:
    """Finish the cover with the cheapest household that can, and drop those that it then does without."""
    chosen, rest = order[:last], order[last:]
    able = (relief[rest] >= need - relief[chosen].sum(axis=0)).all(axis=1)
    chosen = np.append(chosen, rest[np.where(able, discomfort[rest], np.inf).argmin()])
    while (spare := (relief[chosen] <= relief[chosen].sum(axis=0) - need).all(axis=1)).any():
        chosen = np.delete(chosen, np.where(spare, discomfort[chosen], -np.inf).argmax())
    return chosen


def _exact(outlook: Outlook, relief_kwh: Floats, terms: Terms) -> Requests | None:
    """Requests that are sure to hold a known load under the threshold, if there are any."""
    need = outlook.need_kwh
    window = need > 0
    relief, moved = relief_kwh[:, window], _moved_kwh(outlook, window)
    for _ in range(3):  # The weights depend on the load moved, and that on who is asked.
        weights = spreading_weights(outlook, window, moved * REBOUND_ALLOWANCE)
        discomfort, eligible = terms(window, weights)
        able = np.flatnonzero(eligible)
        cover = cheapest_cover(need[window], relief[able], discomfort[able])
        if cover is None:
            return None
        moved = float(relief[able[cover]].sum())
        if (moved * weights <= outlook.threshold_kwh * (1 + ROUNDING) - outlook.total_kwh)[~window].all():
            rest = np.delete(able, cover)
            standbys = rest[_ranked(relief[rest], need[window], discomfort[rest])]
            return Requests(window, weights, able[cover], standbys)
    return None


def _windows(outlook: Outlook) -> Iterator[Bools]:
    """The windows worth comparing: the slots in need, and more and more of the next nearest."""
    distance, needed = outlook.distance, outlook.need_kwh > 0
    order = np.lexsort((distance, ~needed))
    least = max(1, (needed | (distance < MUST_JOIN)).sum())
    most = min(len(order) - 1, (needed | (distance < MAY_JOIN)).sum())
    least = min(least, len(order) - 1)
    for size in range(least, most + 1, max(1, -((least - most) // (WINDOWS - 1)))):
        window = np.zeros(len(order), dtype=np.bool_)
        window[order[:size]] = True
        yield window


def _option(
    outlook: Outlook,
    window: Bools,
    relief_kwh: Floats,
    terms: Terms,
    revised: tuple[Floats, float] | None = None,
) -> _Option | None:
    """The best requests for one window and one ranking, unless nobody can be asked."""
    distance = outlook.distance[window]
    prices, moved = revised or (
        _chance_beyond(distance - distance.min() + MUST_JOIN),
        _moved_kwh(outlook, window),
    )
    weights = spreading_weights(outlook, window, moved * REBOUND_ALLOWANCE)
    by_slot, (discomfort, eligible) = np.ascontiguousarray(relief_kwh.T[window]), terms(window, weights)
    if not len(order := _ranked(by_slot.T, prices, discomfort, eligible)):
        return None
    firsts = _STOPS[: np.searchsorted(_STOPS, len(order))]
    taken = np.add.reduceat(by_slot.take(order, axis=1), firsts, axis=1).cumsum(axis=1).T
    change = taken.sum(axis=1, keepdims=True) * weights
    change[:, window] = -taken
    cost, covered, chance = _overshoot(outlook, change)
    cost += np.add.reduceat(discomfort[order], firsts).cumsum()
    best = np.lexsort((cost, ~covered))[0]
    requests = Requests(window, weights, order[: _STOPS[best + 1]], order[_STOPS[best + 1] :])
    revised = chance[best, window], float(taken[best].sum())
    return _Option(not covered[best], float(cost[best]), requests, revised)


#: How many of a ranking may be asked: any number up to 33, then every 3% or so.
_STOPS = np.array(sorted({0, *(int(1.03**power) for power in range(650))}))


def _overshoot(outlook: Outlook, change_kwh: Floats) -> tuple[Floats, Bools, Floats]:
    """For each row of changes by slot: the expected surcharge, whether the need is met, and the chances."""
    threshold, total = outlook.threshold_kwh, outlook.total_kwh
    # On a day of high load the asked households have more to move, so errors shrink and grow with the slot.
    scale = np.clip(1 + change_kwh / np.maximum(total, ROUNDING * threshold), 0.6, 1.5)
    load = total + change_kwh
    room = threshold * (1 + ROUNDING) - load
    chance = _chance_beyond(room / (scale * np.maximum(outlook.error_kwh, ROUNDING**2 * threshold)))
    cost = outlook.surcharge * (chance * np.maximum(load, threshold)).sum(axis=1)
    return cost, np.asarray((room >= scale * outlook.margin_kwh).all(axis=1)), chance


def _chance_beyond(errors: Floats) -> Floats:
    """The normal distribution's upper tail to within 0.0005, and never quite 0."""
    z = np.clip(errors, -7.0, 7.0)
    chance: Floats = 1 / (1 + np.exp(z * (1.6 + 0.07 * z * z)))
    return chance


def _moved_kwh(outlook: Outlook, window: Bools) -> float:
    """A first guess: the whole window loses the share that its highest slot must."""
    high = (outlook.total_kwh + 1.6 * outlook.error_kwh)[window]
    return float(high.sum() * max(1 - outlook.threshold_kwh / max(high.max(), outlook.threshold_kwh), 0.02))


def _ranked(relief_kwh: Floats, prices: Floats, discomfort: Floats, among: Bools | bool = True) -> Positions:
    """The rows that offer any relief, from the least discomfort for its worth. Ties keep their order."""
    worth = np.einsum("hs,s->h", relief_kwh, prices)
    useful = np.flatnonzero((worth > 0) & among)
    # Numbers of 0 or more sort as their bits do. With the row below those, no slow stable sort is needed.
    bits = (discomfort[useful] / worth[useful] + 0.0).view(np.int64)
    order: Positions = np.sort(bits & ~_ROW_BITS | useful) & _ROW_BITS
    return order


_ROW_BITS = 2**28 - 1
