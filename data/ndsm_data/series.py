"""What every reader hands on: runs of values as the file gave them, and an account of the reading."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ndsm.errors import InputError
from ndsm_data.options import Stamp, Unit

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Flow = Literal["import", "export"]

MINUTE, HOUR, DAY = 60, 3_600, 86_400


class NoReadingsError(InputError):
    """The file holds something else than electricity readings. In a folder or an archive it is skipped."""


@dataclass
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
    converted: bool = False  # by a reader that has applied and noted the unit itself


@dataclass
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

    def __getitem__(self, rows: Mask | Ints) -> "EnergySeries":
        return replace(self, start=self.start[rows], seconds=self.seconds[rows], kwh=self.kwh[rows])


@dataclass
class ReadReport:
    """What was understood of one file or sheet, what was skipped, and what the user should check."""

    name: str
    facts: dict[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    import_remedy: str | None = None  # for a file that seems to hold only export
    _tallies: dict[str, tuple[int, str]] = field(default_factory=dict)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}: {problem}")

    def no_readings(self, problem: str) -> NoReadingsError:
        return NoReadingsError(f"{self.name}: {problem}")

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

    def all_warnings(self) -> list[str]:
        counted = [
            text.replace("{count}", f"{count:,}").replace("{first}", first)
            for text, (count, first) in self._tallies.items()
        ]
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
