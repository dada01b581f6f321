"""Equation 5, for a meter without numpy and for a whole fleet alike."""

from collections.abc import Iterable
from typing import Any

#: A day that lacks no more than this was only rounded, to protocol 2's milliwatt-hours.
_ROUNDING_KWH = 2e-6


def discomfort(
    k: Iterable[Any],
    omega: Any,
    desired_kwh: Iterable[Any],
    load_kwh: Iterable[Any],
    highest_price: float | None = None,
) -> Any:
    """Each iterable runs over the slots. Its items are numbers, or arrays with one for each household.

    The paper lets load move and never vanish. For a load that may lack energy, give the tariff's
    `highest_price`: each kWh given up costs that and the largest `k`, so moving it is never dearer.
    """
    weighted = moved = lacking = total = largest = 0.0
    for weight, desired, load in zip(k, desired_kwh, load_kwh, strict=True):
        distance = abs(load - desired)
        weighted, moved = weighted + weight * distance, moved + distance
        if highest_price is not None:
            lacking, total = lacking + (desired - load), total + desired
            largest = largest + (weight - largest) * (weight > largest)
    if highest_price is not None:
        weighted = weighted + (highest_price + largest) * lacking * (lacking > _ROUNDING_KWH + 1e-12 * total)
    return (omega + weighted) * (moved > 0)
