"""Equation 5, for a meter without numpy and for a whole fleet alike."""

from collections.abc import Iterable
from typing import Any


def discomfort(k: Iterable[Any], omega: Any, desired_kwh: Iterable[Any], load_kwh: Iterable[Any]) -> Any:
    """Each iterable runs over the slots. Its items are numbers, or arrays with one for each household."""
    weighted = moved = 0.0
    for weight, desired, load in zip(k, desired_kwh, load_kwh, strict=True):
        distance = abs(load - desired)
        weighted, moved = weighted + weight * distance, moved + distance
    return (omega + weighted) * (moved > 0)
