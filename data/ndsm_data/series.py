"""What every reader hands on: runs of values as the file gave them, and an account of the reading."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ndsm.errors import InputError
from ndsm_data.options import Stamp, Unit

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Flow = Literal["import", "export"]

MINUTE, HOUR, DAY = 60, 3_600, 86_400

Choice = dict[str, Any]  # values for some fields of ReadOptions


class Refusal(InputError):
    def __init__(self, message: str, choices: Iterable[Choice] = ()) -> None:
        super().__init__(message)
        self.choices = list(choices)  # which may read the file, the likeliest first


class NoReadingsError(Refusal):
    """The file holds something else than electricity readings. In a folder or an archive it is skipped."""


@dataclass(slots=True)
class Series:
    """One channel of one household, in the file's order and without its empty values."""

    household: str | None
    channel: str
    flow: Flow
    clock: Ints  # seconds since 1970 on the clock that the stamps are written in
    values: Floats
    unit: Unit | None
    offset: NDArray[np.int32] | None = None  # that clock's seconds ahead of UTC, if the file says
    seconds: Ints | None = None  # each value's duration, if the file says
    stamp: Stamp | None = None
    cumulative: bool | None = None
    read_at_end: bool = False  # a register stamped with the start of the interval that it closes
    named_register: bool = False
    named_power: bool = False
    named_energy: bool = False
    named_flow: bool = False
    converted: bool = False  # by a reader that has applied and noted the unit itself


@dataclass(slots=True)
class EnergySeries:
    """One channel's energy. Intervals over an hour count in totals but say nothing of the day's shape."""

    household: str | None
    channel: str
    flow: Flow
    start: Ints
    seconds: Ints
    kwh: Floats
    from_net: bool = False  # export that was written as negative import
    short_days: frozenset[int] = frozenset()  # on which the clocks were put forward
    step: int = 0  # if all intervals have this length, lie on its grid and are in order

    def __getitem__(self, rows: Mask | Ints) -> "EnergySeries":
        return replace(self, start=self.start[rows], seconds=self.seconds[rows], kwh=self.kwh[rows])


@dataclass
class ReadReport:
    """What was understood of one file or sheet, what was skipped, and what the user should check."""

    name: str
    facts: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    alternatives: list[Choice] = field(default_factory=list)  # to what was guessed so far
    as_import: list[Choice] = field(default_factory=list)  # for a file that seems to hold only export
    implausible: str = ""
    _tallies: dict[str, tuple[int, str]] = field(default_factory=dict)

    def error(self, problem: str, *choices: Choice) -> Refusal:
        return Refusal(f"{self.name}: {problem}", choices or self.alternatives)

    def no_readings(self, problem: str, *choices: Choice) -> NoReadingsError:
        return NoReadingsError(f"{self.name}: {problem}", choices)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def note(self, topic: str, fact: str) -> None:
        known = self.facts.get(topic)
        if known is None or fact not in known.split("; "):
            self.facts[topic] = fact if known is None else f"{known}; {fact}"

    def tally(self, warning: str, count: int, first: str = "") -> None:
        """Count towards one warning for the whole file, which has {count} and may have {first}."""
        if count:
            before, first = self._tallies.get(warning, (0, first))
            self._tallies[warning] = (before + count, first)

    def mark(self, warning: str, rows: Mask, clock: Ints | None = None) -> None:
        """`tally` some rows, with the time of the first."""
        if rows.any():
            self.tally(warning, int(rows.sum()), "" if clock is None else moment(clock[rows.argmax()]))

    def all_warnings(self) -> list[str]:
        tallies = self._tallies.items()
        counted = [text.replace("{count}", f"{n:,}").replace("{first}", at) for text, (n, at) in tallies]
        return [f"{self.name}: {warning}" for warning in [*self.warnings, *counted]]


def moment(seconds: int | np.integer) -> str:
    return str(np.datetime64(int(seconds), "s"))[:16].replace("T", " ")


def excerpt(text: str, width: int = 60) -> str:
    """A file's text, safe to show in a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:width]).strip()
    return shown + ("..." if len(text) > width else "")


def listed(names: Iterable[str], most: int = 8) -> str:
    quoted = [f"'{excerpt(name)}'" for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")


def commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
