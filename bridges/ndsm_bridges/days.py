"""A day on the wall clock: when each of its slots falls, and the energy in each."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ndsm.timezone import midnight

#: Every slot and every time zone's offset is a whole number of these.
QUARTER_SECONDS = 900


class Interval(NamedTuple):
    """The energy between two times. All times in this package are seconds since 1970."""

    start: float
    end: float
    kwh: float

    def kwh_within(self, start: float, end: float) -> float:
        """As if the power were steady."""
        return self.kwh * max(0, min(end, self.end) - max(start, self.start)) / (self.end - self.start)


class Period(NamedTuple):
    start: int
    end: int
    slot: int


@dataclass(frozen=True)
class Day:
    """Slots follow the local clock: an hour that it skips is empty, and one that it repeats holds both."""

    date: date
    zone: ZoneInfo
    slots: int

    @cached_property
    def start(self) -> int:
        return midnight(self.date, self.zone)

    @cached_property
    def end(self) -> int:
        return midnight(self.date + timedelta(days=1), self.zone)

    @cached_property
    def periods(self) -> list[Period]:
        """The slots in the order in which they pass."""
        quarters = range(self.start, self.end, QUARTER_SECONDS)
        runs = [(slot, list(run)) for (slot, _), run in groupby(quarters, self._slot_and_offset)]
        return [Period(run[0], run[-1] + QUARTER_SECONDS, slot) for slot, run in runs]

    def load_kwh(self, intervals: Iterable[Interval]) -> list[float] | None:
        """None unless the intervals cover the day, without a gap or an overlap."""
        inside = sorted(each for each in intervals if each.end > self.start and each.start < self.end)
        if not inside or inside[0].start > self.start or inside[-1].end < self.end:
            return None
        if any(earlier.end != later.start for earlier, later in pairwise(inside)):
            return None
        load = [0.0] * self.slots
        for start, end, slot in self.periods:
            load[slot] += sum(each.kwh_within(start, end) for each in inside)
        return [round(kwh, 6) for kwh in load]

    def _slot_and_offset(self, when: int) -> tuple[int, timedelta | None]:
        local = datetime.fromtimestamp(when, self.zone)
        return (60 * local.hour + local.minute) * self.slots // 1440, local.utcoffset()
