"""Weekdays, and averages over a week that repeats for ever."""

from datetime import date
from typing import Literal, get_args

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def weekday_of(start: date, day: int) -> int:
    """0 for Monday, in a run whose day 0 is `start`."""
    return (start.weekday() + day) % 7


def discounted_weights(discount: float, first: int, period: int = 7) -> list[float]:
    """Each weekday's weight in equation 2, seen from the weekday `first`. They add up to 1."""
    weights = [discount ** ((weekday - first) % period) for weekday in range(period)]
    total = sum(weights)
    return [weight / total for weight in weights]
