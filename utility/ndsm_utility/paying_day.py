"""A day on which refusing pays, as results and plans report it."""

from dataclasses import dataclass
from typing import Literal

Ending = Literal["run", "season", "departure"]


@dataclass(frozen=True)
class PayingDay:
    """While all comply, some who are asked on `day` would gain by refusing from then on."""

    day: int
    households: int
    #: The one that gains most, its whole gain discounted to that day, and what ends next for it.
    meter: str
    gain: float
    ending: Ending


def in_words(days: list[PayingDay], most: int = 6) -> str:
    """For a person. Days in a row before the same ending are told together."""
    if not days:
        return "Refusing pays on no day, however near an end"
    spans: list[list[PayingDay]] = []
    for each in days:
        if not spans or (spans[-1][-1].day + 1, spans[-1][-1].ending) != (each.day, each.ending):
            spans.append([])
        spans[-1].append(each)
    names = {"run": "the run's end", "season": "a change of season", "departure": "its own departure"}
    parts = [
        (f"days {first.day} to {rest[-1].day}" if rest else f"day {first.day}")
        + f", before {names[first.ending]}"
        for first, *rest in spans[:most]
    ]
    more = f"; and {sum(map(len, spans[most:])):,} more days" if spans[most:] else ""
    gain = max(each.gain for each in days)
    return f"Refusing would pay a household up to {gain:.3g}, once, on {'; '.join(parts)}{more}"
