"""Protocol 2: how a household would shift today's load, and what is at stake for it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ndsm.messages2 import Event
from ndsm_meter.household import Household


class Stakes(NamedTuple):
    """The part of a recommendation that is one household's own."""

    burden: float | None = None
    threat: float | None = None
    payment: float = 0
    baseline_kwh: float = 0


def moves(household: Household, event: Event, prices: Sequence[float]) -> tuple[list[float], list[float]]:
    """By slot: the share of its load that leaves, and the share of all that which arrives.

    Without weights, it spreads the load evenly over the slots where price and discomfort are least.
    """
    k, slots = household.k, range(len(household.k))
    if not (targets := {slot: prices[slot] + k[slot] for slot in slots if slot not in event.window}):
        return [0.0] * len(k), [0.0] * len(k)
    least = min(targets.values())
    cheapest = [slot for slot, cost in targets.items() if cost <= least + 1e-12]
    leaving = [
        slot
        for slot in event.window
        if not event.voluntary or prices[slot] + event.rebate_per_kwh > least + k[slot]
    ]
    shares = [household.shiftable * (slot in leaving) for slot in slots]
    return shares, event.weights or [(slot in cheapest) / len(cheapest) for slot in slots]


# In the functions below, a load's items are numbers, or arrays with one for each household.


def shifted(desired: Sequence[Any], shares: Sequence[Any], weights: Sequence[Any]) -> list[Any]:
    moved = 0.0
    for kwh, share in zip(desired, shares, strict=True):
        moved = moved + share * kwh
    return [
        kwh - share * kwh + moved * weight
        for kwh, share, weight in zip(desired, shares, weights, strict=True)
    ]


def on_circuit(desired: Sequence[Any], load: Sequence[Any], shiftable: Any) -> list[Any]:
    """Whatever exceeds the part of the desired load that cannot shift."""
    return [_positive(kwh - (wanted - shiftable * wanted)) for wanted, kwh in zip(desired, load, strict=True)]


def saving(
    desired: Sequence[Any], load: Sequence[Any], event: Event, prices: Sequence[float], stakes: Stakes
) -> Any:
    """By how much `load` lowers the day's bill, at the announced prices."""
    saved, before, after = stakes.payment, stakes.baseline_kwh, stakes.baseline_kwh
    for price, wanted, kwh in zip(prices, desired, load, strict=True):
        saved = saved + price * (wanted - kwh)
    for slot in event.window:
        before, after = before - desired[slot], after - load[slot]
    return saved + event.rebate_per_kwh * (_positive(after) - _positive(before))


def _positive(value: Any) -> Any:
    return (value + abs(value)) / 2
