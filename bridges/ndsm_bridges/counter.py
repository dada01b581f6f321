"""Turns the readings of a cumulative counter into intervals of energy, and believes only plausible ones."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ndsm_bridges.days import Interval

Fault = Literal["stamp", "drop", "jump", "quiet"]

# Some counters move only once a minute, or by whole kWh, however often they are sent.
_SHORTEST_STEP_SECONDS = 120


class Reading(NamedTuple):
    time: float
    kwh: float


class Doubt(NamedTuple):
    """Readings that follow each other, but not the last one believed."""

    fault: Fault
    first: Reading
    latest: Reading

    def is_the_counter(self) -> bool:
        """Whether a reading that fits both belongs here. Else time alone would make any jump plausible."""
        return self.fault == "jump" or (self.fault == "drop" and self.latest.kwh > self.first.kwh)


@dataclass(frozen=True)
class Bounds:
    max_kw: float
    max_gap_seconds: float

    def fault(self, earlier: Reading, later: Reading) -> Fault | None:
        seconds, kwh = later.time - earlier.time, later.kwh - earlier.kwh
        if seconds <= 0:
            return "stamp"
        if kwh < 0:
            return "drop"
        if kwh > self.max_kw * max(seconds, _SHORTEST_STEP_SECONDS) / 3600:
            return "jump"
        return "quiet" if seconds > self.max_gap_seconds else None


@dataclass
class Counter:
    last: Reading | None = None
    doubt: Doubt | None = None
    #: All the energy believed so far. It never falls.
    total_kwh: float = 0.0

    def take(self, reading: Reading, bounds: Bounds) -> Interval | Fault | None:
        """The energy since the reading before, or why this one is not believed, or nothing new."""
        last, doubt = self.last, self.doubt
        if last is None:
            self.last = reading
            return None
        if reading.time == last.time or (doubt and reading.time == doubt.latest.time):
            return None
        if reading.kwh == 0 < last.kwh:
            return "drop"
        fault = bounds.fault(last, reading)
        if doubt and not bounds.fault(doubt.latest, reading) and (fault or doubt.is_the_counter()):
            return self._follow(doubt, last, reading, bounds)
        if fault:
            self.doubt = Doubt(fault, reading, reading)
            return fault
        return self._believe(last, reading)

    def _follow(
        self, doubt: Doubt, last: Reading, reading: Reading, bounds: Bounds
    ) -> Interval | Fault | None:
        if doubt.fault == "quiet":
            # How much was used in the gap is known, but not when.
            self.total_kwh += doubt.latest.kwh - last.kwh
            return self._believe(doubt.latest, reading)
        # Readings from before the last one may be a replay, which catches up by itself.
        replayed = doubt.fault == "stamp" and reading.kwh <= last.kwh
        if reading.time - doubt.first.time > bounds.max_gap_seconds and not replayed:
            # The old counter has not come back, so this is a new one, or a clock that was set.
            self.last, self.doubt = reading, None
            return None
        self.doubt = doubt._replace(latest=reading)
        return doubt.fault

    def _believe(self, earlier: Reading, reading: Reading) -> Interval:
        self.last, self.doubt = reading, None
        self.total_kwh += reading.kwh - earlier.kwh
        return Interval(earlier.time, reading.time, reading.kwh - earlier.kwh)
