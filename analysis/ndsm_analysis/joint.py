"""JO-DSM: the same households carry out their offers every day, chosen for the least total cost."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ndsm.messages import Spread
from ndsm.tolerance import RELATIVE
from ndsm_analysis.day_game import DayGame, Outcome
from ndsm_analysis.selection import cheapest_set
from ndsm_utility.arrays import Bools, Floats

_MOST_SLOTS_IN_EVERY_COMBINATION = 8
# Each set of slots that is searched counts its households, so a large fleet tries fewer sets.
_MOST_WORK = 300_000
_LEAST_WORK = 5000


def joint_optimum(game: DayGame, offered: Callable[[Spread], Floats]) -> Outcome:
    """Caps and incentives are ignored, and a window slot stays dear where that is cheaper. No new peak.

    As in N-DSM, offers that spread over all slots are called for only if the cheapest slots lack room.
    """
    search = _Search(game)
    if game.window.any() and not search.try_offers(offered("cheapest"), mind_room=False):
        search = _Search(game)
        # Offers over all slots are the likelier to fit, and a good choice found early prunes the rest.
        for spread in ("all", "cheapest"):
            search.try_offers(offered(spread), mind_room=True)
    gap = search.least - search.floor
    return replace(search.best, gap=gap if gap > 1e-5 else 0.0)


class _Search:
    """`least` is the cost of the `best` outcome so far. No choice among the offers tried is below `floor`."""

    def __init__(self, game: DayGame) -> None:
        self._game, self._work_left = game, _MOST_WORK + len(game.omega)
        self.best = game.outcome(game.desired)
        self.least = self.floor = float(self.best.costs.sum())

    def try_offers(self, offered: Floats, mind_room: bool) -> bool:
        """False if a choice that ignored the room made a new peak."""
        game = self._game
        moved, discomfort = game.desired - offered, game.discomfort(offered)
        # Half of the slack that equation 3 allows, which leaves the other half to the solver.
        excess = game.totals - game.threshold_kwh * (1 + RELATIVE / 2)
        tight = _without_twins(~game.window & (moved.sum(axis=0) < excess) & mind_room, moved, game.headroom)
        for held in self._slots_to_hold(moved):
            dear = game.window & ~held
            fixed = float(game.bills(game.totals[None], dear)[0])
            costs = discomfort - game.surcharge_per_kwh * moved[:, dear].sum(axis=1)
            if (at_best := fixed + float(costs[costs < 0].sum())) >= self.least:
                continue
            if self._work_left <= 0:
                self.floor = min(self.floor, at_best)
                continue
            self._work_left -= max(len(costs), _LEAST_WORK)
            limited = held | tight
            chosen, floor = cheapest_set(costs, moved[:, limited], excess[limited], self.least - fixed)
            self.floor = min(self.floor, fixed + floor)
            fits = chosen is None or self._consider(np.where(chosen[:, None], offered, game.desired))
            if not fits and not mind_room:
                return False
        return True

    def _consider(self, load: Floats) -> bool:
        game = self._game
        if (game.is_over(load.sum(axis=0)) & ~game.window).any():
            return False
        outcome = game.outcome(load)
        if (cost := float(outcome.costs.sum())) < self.least * (1 - RELATIVE):
            self.best, self.least = outcome, cost
        return True

    def _slots_to_hold(self, moved: Floats) -> Iterator[Bools]:
        """Sets of window slots to bring down to the threshold, the largest first."""
        game = self._game
        possible = np.flatnonzero(game.window & ~game.is_over(game.totals - moved.sum(axis=0)))
        easiest_first = possible[game.totals[possible].argsort(kind="stable")].tolist()
        every = len(possible) <= _MOST_SLOTS_IN_EVERY_COMBINATION
        for size in range(len(possible), -1, -1):
            for slots in itertools.islice(itertools.combinations(easiest_first, size), None if every else 1):
                yield np.isin(np.arange(len(game.totals)), slots)
        if not every:
            self.floor = min(self.floor, self._floor_of_the_untried(moved, possible.tolist()))

    def _floor_of_the_untried(self, moved: Floats, possible: list[int]) -> float:
        """Each leaves one more slot dear, and pays the surcharge at least on the load that cannot move."""
        game = self._game
        staying = (game.totals - moved.sum(axis=0)) * game.window
        dear_kwh = np.delete(staying, possible).sum() + staying[possible].min(initial=math.inf)
        return float(game.off_peak_price * game.totals.sum() + game.surcharge_per_kwh * dear_kwh)


def _without_twins(slots: Bools, moved: Floats, headroom: Floats) -> Bools:
    """Offers spread in proportion to headroom, so many slots fill in step. The largest stands for them."""
    kept: list[int] = []
    for slot in sorted(np.flatnonzero(slots).tolist(), key=lambda slot: -headroom[slot]):
        scaled = (moved[:, other] * (headroom[slot] / headroom[other]) for other in kept if headroom[other])
        if not any(np.allclose(moved[:, slot], each, RELATIVE, 1e-13) for each in scaled):
            kept.append(slot)
    return np.isin(np.arange(len(slots)), kept)
