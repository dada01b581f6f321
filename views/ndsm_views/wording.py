"""Counts, names, amounts and times, as a sentence has them."""

from collections.abc import Sequence
from itertools import groupby

MOST_NAMED = 4


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.2f}" if abs(value) >= 1 else f"{value:.3g}"


def percent(fraction: float) -> str:
    return "under 0.1%" if 0 < fraction < 0.0005 else f"{fraction:.1%}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named(ids: Sequence[str], positions: Sequence[int]) -> str:
    """The first few of these households, and how many more there are."""
    shown = len(positions) if len(positions) <= MOST_NAMED else MOST_NAMED - 1
    others = [f"{len(positions) - shown:,} others"] if len(positions) > shown else []
    return listed([ids[position] for position in positions[:shown]] + others)


def hours(slots: Sequence[int], slots_a_day: int) -> str:
    """Rising slots as times of day, with neighbours joined."""
    runs = [[slot for _, slot in run] for _, run in groupby(enumerate(slots), lambda at: at[1] - at[0])]
    return listed([f"{_clock(run[0], slots_a_day)} to {_clock(run[-1] + 1, slots_a_day)}" for run in runs])


def _clock(slot: int, slots_a_day: int) -> str:
    return "{:02}:{:02}".format(*divmod(slot * 1440 // slots_a_day, 60))
