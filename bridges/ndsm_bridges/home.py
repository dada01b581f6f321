"""A real household, where its devices and the grid meet: readings come in, and requests go out."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pydantic import TypeAdapter

from ndsm_bridges.counter import Bounds, Counter, Fault, Reading
from ndsm_bridges.days import Day, Interval
from ndsm_bridges.settings import Device
from ndsm_bridges.store import Flow, Store

_COUNTER = TypeAdapter(Counter)
_FAULTS: dict[Fault, str] = {
    "stamp": "is stamped before the one before it. Check the device's clock.",
    "drop": "is below the one before it.",
    "jump": "rose by more than max_kw allows. If that goes on, check the unit.",
    "quiet": "came after a gap of more than max_gap_minutes.",
}
# A stamp further on than this, and than the wall clock, is a wrong clock and ends no day.
_HORIZON_SECONDS = 2 * 86_400

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """What the household hears before a day."""

    day: Day
    shift: bool
    window: Sequence[int]
    price_per_kwh: Sequence[float]


@dataclass(frozen=True)
class Statement:
    """What it hears after a day."""

    day: Day
    bill: float
    price_per_kwh: Sequence[float]


class Usage(NamedTuple):
    """A day that is over. A load is None if its readings have a gap."""

    load_kwh: list[float] | None
    export_kwh: list[float] | None


class Home:
    def __init__(self, name: str, store: Store, device: Device) -> None:
        self.id = name
        self.store = store
        self.bounds = Bounds(device.max_kw, 60 * device.max_gap_minutes)
        self.currency = device.currency
        self.request: Request | None = None
        self.statement: Statement | None = None
        #: Each is called after any change.
        self.listeners: list[Callable[[], None]] = []
        #: A day with less than this, but not nothing, was read in the wrong unit.
        self.least_day_kwh = 0.0
        self._counters: dict[Flow, Counter] = {
            flow: _COUNTER.validate_python(store.get("counter", flow) or {}) for flow in ("import", "export")
        }
        self._too_small: set[Day] = set()
        self._heard = asyncio.Event()
        self._known_to_be_quiet = False
        self._clock_offset = 0.0

    def now(self) -> float:
        """The time by the device's own clock, which in a replay is not the wall's."""
        return time.time() + self._clock_offset

    def last_stamp(self) -> float:
        last = self._counters["import"].last
        return last.time if last else 0.0

    def total_kwh(self, flow: Flow) -> float | None:
        counter = self._counters[flow]
        return counter.total_kwh if counter.last or counter.total_kwh else None

    def total_bill(self) -> float:
        return float(sum(self.store.all("bill").values()))

    def problems(self) -> dict[str, int]:
        return self.store.all("problem")

    def read(self, flow: Flow, kwh: float, stamp: float | None) -> None:
        """Take a reading of a cumulative counter."""
        counter, reading = self._counters[flow], Reading(time.time() if stamp is None else stamp, kwh)
        if flow == "import":
            self._heard.set()
            if kwh == 0 and counter.last and counter.last.kwh == 0:
                return  # A device that has not yet heard its meter says 0, which is not a load of 0.
            if counter.last is None:
                when = time.strftime("%F %T UTC", time.gmtime(reading.time))
                log.info("%s: the first reading is %.3f kWh, at %s.", self.id, kwh, when)
        outcome = counter.take(reading, self.bounds)
        with self.store.transaction():
            self.store.put("counter", flow, _COUNTER.dump_python(counter, mode="json"))
            if isinstance(outcome, Interval):
                self.store.add(flow, outcome)
        if isinstance(outcome, str):
            # Both counters share a clock, so its faults are counted once.
            shared = flow == "export" and outcome in ("stamp", "quiet")
            if not shared and not (outcome == "quiet" and self._known_to_be_quiet):
                self.count(outcome, f"the {flow} reading of {kwh:.3f} kWh {_FAULTS[outcome]}")
            return
        if flow == "import":
            self._known_to_be_quiet, self._clock_offset = False, reading.time - time.time()
        self._changed()

    def add(self, intervals: Iterable[Interval]) -> None:
        """Take energy that a device has worked out itself."""
        counter = self._counters["import"]
        with self.store.transaction():
            for interval in intervals:
                self.store.add("import", interval)
                counter.total_kwh += interval.kwh
            self.store.put("counter", "import", _COUNTER.dump_python(counter, mode="json"))
        self._changed()

    def count(self, cause: str, detail: str) -> None:
        """Count bad input. The first of each cause is logged, then the 2nd, 4th, 8th and so on."""
        times = (self.store.get("problem", cause) or 0) + 1
        self.store.put("problem", cause, times)
        if times.bit_count() == 1:
            log.warning("%s: %s (%s: %d so far)", self.id, detail, cause, times)
        self._changed()

    def usage(self, day: Day) -> Usage | None:
        """None until the readings have passed the day's end."""
        if not self.store.reaches(day.end, max(time.time(), day.end + _HORIZON_SECONDS)):
            return None
        load, export = (day.load_kwh(self.store.intervals(f, day.start, day.end)) for f in self._counters)
        if load and 0 < sum(load) < self.least_day_kwh:
            if day not in self._too_small:
                self._too_small.add(day)
                self.count("unit", f"{day.date} adds up to only {sum(load):g} kWh. Check the setting unit.")
            return Usage(None, None)
        return Usage(load, export if load else None)

    def hear_request(self, request: Request) -> None:
        if request != self.request:
            self.request = request
            self._changed()

    def hear_statement(self, statement: Statement) -> None:
        if statement != self.statement:
            self.store.put("bill", statement.day.date.isoformat(), statement.bill)
            self.statement = statement
            self._changed()

    async def watch_for_quiet(self) -> None:
        while True:
            self._heard.clear()
            try:
                async with asyncio.timeout(self.bounds.max_gap_seconds):
                    await self._heard.wait()
            except TimeoutError:
                self._known_to_be_quiet = True
                minutes = self.bounds.max_gap_seconds / 60
                self.count("quiet", f"no reading for {minutes:g} minutes. Check the device.")
                await self._heard.wait()

    def _changed(self) -> None:
        for listener in self.listeners:
            listener()
