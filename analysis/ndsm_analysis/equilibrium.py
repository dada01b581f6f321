"""OG-DSM: an equilibrium of the one-shot game, found by best responses from the desired loads."""

from dataclasses import replace

import numpy as np

from ndsm.tolerance import RELATIVE
from ndsm_analysis.day_game import DayGame, Outcome
from ndsm_utility.arrays import Floats

# The game need not have a pure equilibrium, so the search ends after a fixed amount of work.
_MOST_ROUNDS = 50
_MOST_STEPS = 20_000
_LARGEST_BATCH = 4096
_NEGLIGIBLE = 1e-6


def one_shot_equilibrium(game: DayGame) -> Outcome:
    """Households respond one by one in the order of their ids, until a whole round changes nothing."""
    load, steps, size = game.desired.copy(), 0, _LARGEST_BATCH
    for _ in range(_MOST_ROUNDS):
        before, totals, first = load.copy(), load.sum(axis=0), 0
        while first < len(load) and steps < _MOST_STEPS:
            batch = slice(first, first + size)
            responses = _in_turn(game.of(batch), load[batch], totals)
            done = slice(first, first + len(responses))
            totals = totals + (responses - load[done]).sum(axis=0)
            load[done] = responses
            first, steps, size = done.stop, steps + 1, min(2 * len(responses), _LARGEST_BATCH)
        if first < len(load):
            break
        if np.array_equal(load, before):
            outcome = game.outcome(load)
            return replace(outcome, gap=_most_left_to_gain(game, outcome))
    return replace(game.outcome(load), settled=False)


def _in_turn(game: DayGame, load: Floats, totals: Floats) -> Floats:
    """The responses, each after those before it, of as many of the first households as one pass can tell.

    All respond to `totals` at once. That guess holds up to the first household whose response the moves
    before it would change, which is rare while no slot is near the threshold.
    """
    guess = best_responses(game, load, totals - load)
    change = guess - load
    if not change.any():
        return guess
    checked = best_responses(game, load, totals - load + change.cumsum(axis=0) - change)
    holds = np.isclose(checked, guess, RELATIVE, 0).all(axis=1)
    return checked if holds.all() else checked[: holds.argmin() + 1]


def best_responses(game: DayGame, load: Floats, others: Floats) -> Floats:
    """Each household's cheapest load, given the total of the `others`. On a tie it keeps `load`."""

    def cost(own: Floats) -> Floats:
        return game.bills(own, game.is_over(others + own)) + game.discomfort(own)

    best, least = load, cost(load)
    for candidate in (game.desired, _best_shift(game, others)):
        costs = cost(candidate)
        better = costs < least * (1 - RELATIVE)
        best, least = np.where(better[:, None], candidate, best), np.where(better, costs, least)
    return best


def _best_shift(game: DayGame, others: Floats) -> Floats:
    """The cheapest load once omega is paid. Energy goes only where there is room under the threshold.

    Slots are decided in turn, which is exact unless they compete for the cheapest room.
    """
    totals, load = others + game.desired, game.desired.copy()
    room = _Room(np.maximum(game.threshold_kwh - totals, 0), game.k)
    for slot in np.flatnonzero(game.is_over(totals).any(axis=0)).tolist():
        moved, _ = _relief(game, slot, totals[:, slot], room)
        load[:, slot] -= moved
        room.take(moved)
    return load + room.taken()


def _most_left_to_gain(game: DayGame, outcome: Outcome) -> float:
    """What deciding slots in turn may have missed: no response beats giving each slot all the room."""
    totals = outcome.load.sum(axis=0) - outcome.load + game.desired
    over, room = game.is_over(totals), _Room(np.maximum(game.threshold_kwh - totals, 0), game.k)
    slots = np.flatnonzero(over.any(axis=0)).tolist()
    gain = sum(_relief(game, slot, totals[:, slot], room)[1] for slot in slots) - game.omega
    most = float((outcome.costs - game.bills(game.desired, over) + np.maximum(gain, 0)).max())
    return most if most > _NEGLIGIBLE else 0.0


def _relief(game: DayGame, slot: int, total: Floats, room: "_Room") -> tuple[Floats, Floats]:
    """What each household moves out of a slot, and its gain before omega.

    It either leaves the slot dear, less what pays to move at that price, or brings it just to the threshold.
    """
    k, over = game.k[:, slot], game.is_over(total)
    most = np.minimum(game.shiftable[:, slot] * over, room.left())
    paying = np.minimum(most, room.cheaper_than(game.surcharge_per_kwh - k))
    gain_if_dear = (game.surcharge_per_kwh - k) * paying - room.cost_of(paying)
    enough = np.clip(total - game.threshold_kwh, 0, most)
    gain_if_cheap = game.surcharge_per_kwh * game.desired[:, slot] - k * enough - room.cost_of(enough)
    cheap = over & ~game.is_over(total - most) & (gain_if_cheap > gain_if_dear)
    return np.where(cheap, enough, paying), np.where(cheap, gain_if_cheap, gain_if_dear)


class _Room:
    """Each household's room under the threshold, which it fills from its cheapest slot on."""

    def __init__(self, room_kwh: Floats, k: Floats) -> None:
        self._order = k.argsort(axis=1, kind="stable")
        self._k = np.take_along_axis(k, self._order, axis=1)
        self._free = np.take_along_axis(room_kwh, self._order, axis=1)
        self._taken = np.zeros_like(room_kwh)

    def left(self) -> Floats:
        left: Floats = self._free.sum(axis=1)
        return left

    def cheaper_than(self, k: Floats) -> Floats:
        room: Floats = (self._free * (self._k < k[:, None])).sum(axis=1)
        return room

    def cost_of(self, kwh: Floats) -> Floats:
        cost: Floats = (self._k * self._filling(kwh)).sum(axis=1)
        return cost

    def take(self, kwh: Floats) -> None:
        filling = self._filling(kwh)
        self._free -= filling
        self._taken += filling

    def taken(self) -> Floats:
        """By household and slot."""
        taken = np.empty_like(self._taken)
        np.put_along_axis(taken, self._order, self._taken, axis=1)
        return taken

    def _filling(self, kwh: Floats) -> Floats:
        filling: Floats = np.clip(kwh[:, None] - (self._free.cumsum(axis=1) - self._free), 0, self._free)
        return filling
