"""Protocol 2: how a household would shift today's load, and what is at stake for it.

Each value of a household is a number, or an array with one for each of many. A load has one for each slot.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from ndsm.messages2 import Event


class Stakes(NamedTuple):
    """The part of a recommendation that is one household's own."""

    burden: float | None = None
    threat: float | None = None
    payment: float = 0
    baseline_kwh: float = 0


def moves(
    k: Iterable[Any],
    shiftable: Any,
    event: Event,
    prices: Sequence[float],
    lowest: Callable[[Any], Any] = min,
) -> tuple[list[Any], list[Any]]:
    """By slot: the share of its load that leaves, and the share of all that which arrives.

    Without weights, the load is spread evenly over the slots where price and discomfort are least.
    """
    k = list(k)
    inside = [slot in event.window for slot in range(len(k))]
    if all(inside):
        return [0.0] * len(k), [0.0] * len(k)
    if event.weights and not event.voluntary:
        return [shiftable * within for within in inside], event.weights
    slots = list(zip(prices, k, inside, strict=True))
    least = lowest([price + weight for price, weight, within in slots if not within])
    shares = [
        shiftable * (within and (not event.voluntary or price + event.rebate_per_kwh > least + weight))
        for price, weight, within in slots
    ]
    cheapest = [not within and price + weight <= least + 1e-12 for price, weight, within in slots]
    count = sum(cheapest)
    return shares, event.weights or [each / count for each in cheapest]


def shifted(desired: Any, shares: Sequence[Any], weights: Sequence[Any]) -> list[Any]:
    moved = 0.0
    for kwh, share in zip(desired, shares, strict=True):
        moved = moved + share * kwh
    return [
        kwh - share * kwh + moved * weight
        for kwh, share, weight in zip(desired, shares, weights, strict=True)
    ]


def on_circuit(desired: Any, load: Any, shiftable: Any) -> list[Any]:
    """Whatever exceeds the part of the desired load that cannot shift."""
    return [_positive(kwh - (wanted - shiftable * wanted)) for wanted, kwh in zip(desired, load, strict=True)]


def weighed(
    desired: Any, load: Any, discomfort: Any, event: Event, prices: Sequence[float], stakes: Stakes
) -> tuple[Any, Any]:
    """A situation's `index` and `threat`: by the utility's figures, or else by today's bill."""
    if stakes.burden is None or stakes.threat is None:
        return 1.0, _saving(desired, load, event, prices, stakes)
    return stakes.burden * (discomfort > 0) / (discomfort + (discomfort == 0)), stakes.threat


def _saving(desired: Any, load: Any, event: Event, prices: Sequence[float], stakes: Stakes) -> Any:
    """By how much `load` lowers the day's bill, at the announced prices."""
    saved, before, after = stakes.payment, stakes.baseline_kwh, stakes.baseline_kwh
    for price, wanted, kwh in zip(prices, desired, load, strict=True):
        saved = saved + price * (wanted - kwh)
    for slot in event.window:
        before, after = before - desired[slot], after - load[slot]
    return saved + event.rebate_per_kwh * (_positive(after) - _positive(before))


def _positive(value: Any) -> Any:
    return (value + abs(value)) / 2
