"""The two baselines that need no search: SC-DSM and billing-cost minimisation."""

import numpy as np

from ndsm.tolerance import RELATIVE
from ndsm_analysis.day_game import DayGame, Outcome
from ndsm_utility.arrays import Floats


def stochastic_control(game: DayGame, renewable_probability: float) -> Outcome:
    """The window always costs the peak price. Discomfort is felt only on days without renewable energy.

    Each household minimises its own expected cost (Table V), and the load is the one that it buys.
    """
    felt, load = 1 - renewable_probability, game.desired
    if game.window.any() and not game.window.all():
        cheapest = game.k[:, ~game.window].min(axis=1, keepdims=True)
        saving = (game.surcharge_per_kwh - felt * (game.k + cheapest)) * game.window
        moved = game.shiftable * (saving > 0)
        pays = (saving * moved).sum(axis=1) > felt * game.omega * (1 + RELATIVE)
        load = _moving(game, moved * pays[:, None], _cheapest_slots(game))
    costs = game.bills(load, game.window) + felt * game.discomfort(load)
    gains = costs - game.bills(game.desired, game.window)
    return Outcome(load, costs, gains[(load != game.desired).any(axis=1)])


def least_billing(game: DayGame) -> Outcome:
    """Everyone moves the same part of its shiftable load: in each window slot, just enough for the goal.

    A slot that cannot be brought down to the threshold is relieved as far as the other slots have room.
    """
    if not game.window.any():
        return game.outcome(game.desired)
    shiftable = game.shiftable.sum(axis=0)
    wanted = np.where(game.window, game.totals - game.threshold_kwh, 0)
    hopeless = game.is_over(game.totals - shiftable)
    wanted = np.where(hopeless, shiftable, np.minimum(wanted, shiftable))
    order = np.lexsort((wanted, hopeless))
    earlier = wanted[order].cumsum() - wanted[order]
    wanted[order] = np.clip(game.headroom.sum() - earlier, 0, wanted[order])
    moved = game.shiftable * np.divide(wanted, shiftable, out=np.zeros_like(wanted), where=shiftable > 0)
    if not moved.any():
        return game.outcome(game.desired)
    load = _moving(game, moved, _cheapest_slots(game))
    if (game.is_over(load.sum(axis=0)) & ~game.window).any():
        load = _moving(game, moved, game.headroom[None])
    return game.outcome(load)


def _cheapest_slots(game: DayGame) -> Floats:
    """Weights over each household's cheapest slots outside the window: the headroom, if they have any."""
    k = np.where(game.window, np.inf, game.k)
    cheapest = k == k.min(axis=1, keepdims=True)
    headroom = cheapest * game.headroom
    weights: Floats = np.where(headroom.any(axis=1, keepdims=True), headroom, cheapest)
    return weights


def _moving(game: DayGame, moved: Floats, weights: Floats) -> Floats:
    added = moved.sum(axis=1, keepdims=True) * (weights / weights.sum(axis=1, keepdims=True))
    load: Floats = game.desired - moved + added
    return load
