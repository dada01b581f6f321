"""Who did what on one day, worked out from the traffic and checked against the utility's own counts.

A monitor can miss messages, and cannot see which ones the utility took as late. So it names a household as
deviated or silent only where its findings add up to the counts in the day's price.
"""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ndsm.deviation import deviates
from ndsm.messages import EnrolmentBatch, OfferBatch, Price, Programme
from ndsm.tolerance import with_slack
from ndsm.week import weekday_of

Load = Sequence[float]


class Patterns:
    """The loads that a concentrator's recommendations leave out: desired, or offered. First answers stand."""

    def __init__(self) -> None:
        self._day, self._call = -1, ""
        self._desired: dict[str, list[Load]] = {}
        self._offered: dict[str, list[Load]] = {}

    def take(self, batch: EnrolmentBatch | OfferBatch, programme: Programme) -> None:
        if isinstance(batch, EnrolmentBatch) and (programme.stage, programme.day) == ("enrolling", batch.day):
            if self._day != batch.day:
                self._day, self._desired = batch.day, {}
            known = self._desired
        elif isinstance(batch, OfferBatch) and (programme.stage, programme.call) == ("offering", batch.call):
            if self._call != batch.call:
                self._call, self._offered = batch.call, {}
            known = self._offered
        else:
            return
        for name, answer in batch.meters.items():
            known.setdefault(name, [array("d", row) for row in answer.load_kwh])

    def recommended(self, name: str, asked: bool, programme: Programme, day: int) -> Load | None:
        if asked:
            rows = self._offered.get(name) if self._call == programme.call else None
        else:
            rows = self._desired.get(name) if self._day == programme.day else None
        return rows[weekday_of(programme.start, day) % len(rows)] if rows else None


@dataclass(frozen=True)
class DayOutcome:
    """A settled day. `unclear` holds those who may be among the deviated or silent that have no name."""

    price: Price
    seen: set[str]
    asked: set[str]
    deviated: set[str]
    silent: set[str]
    unclear: set[str]
    #: Whether everyone was invited to shift, and decided for itself.
    invited: bool

    def outcome(self, name: str) -> str:
        for outcome, names in (
            ("deviated", self.deviated),
            ("silent", self.silent),
            ("unclear", self.unclear),
        ):
            if name in names:
                return outcome
        return "followed" if name in self.seen else ""


class OpenDay:
    """`from_start` says that the monitor was listening before the day opened, and has been since."""

    def __init__(self, number: int, from_start: bool) -> None:
        self.number, self.from_start, self.round = number, from_start, 0
        self.asked: set[str] = set()
        self.waiting: set[str] = set()
        #: In protocol 2: the day's window, and whether all are invited or are to declare their loads.
        self.window: list[int] = []
        self.invited = self.declaring = False
        #: Those who answered that they have no reading, which counts as silence.
        self.unread: set[str] = set()
        #: By round, those who were sent a recommendation.
        self._called: dict[int, set[str]] = {}
        self._exceeding: set[str] = set()
        self._unjudged: set[str] = set()

    def recommend(self, round: int, names: Iterable[str], asked: Iterable[str]) -> None:
        self.round = round
        called = self._called.setdefault(round, set())
        new = set(names) - called
        called |= new
        self.waiting |= new
        self.asked.update(asked)
        # Standbys are called from among those who have not deviated.
        self._exceeding -= new
        self._unjudged -= new
        self.unread -= new

    def answer(self, round: int, names: Iterable[str]) -> set[str]:
        """Those whose answer counts: the first, in the round that is open."""
        if round != self.round:
            return set()
        awaited = self.waiting.intersection(names).intersection(self._called.get(round, ()))
        self.waiting -= awaited
        return awaited

    def judge(self, name: str, load: Load, recommended: Load | None, programme: Programme | None) -> None:
        if load == recommended:
            return
        if programme is None or recommended is None or not len(load) == len(recommended) == programme.slots:
            self._unjudged.add(name)
            return
        window = programme.windows[weekday_of(programme.start, self.number) % len(programme.windows)]
        if deviates(load, recommended, window, programme.tolerance_kwh):
            self._exceeding.add(name)

    def judge_circuit(self, name: str, circuit: Load | None, programme: Programme | None) -> None:
        """Protocol 2's rule, for a household that was asked."""
        if programme is None or circuit is None or len(circuit) <= max(self.window, default=0):
            self._unjudged.add(name)
        elif any(circuit[slot] > with_slack(programme.tolerance_kwh) for slot in self.window):
            self._exceeding.add(name)

    def settle(self, price: Price) -> DayOutcome:
        seen = set[str]().union(*self._called.values())
        suspects = self._exceeding | self._unjudged
        missing = self.waiting | self.unread
        silent = missing if len(missing) == price.silent else set()
        deviated = set()
        if len(missing) == price.silent:
            if len(self._exceeding) == price.deviated:
                deviated = self._exceeding
            elif len(suspects) == price.deviated and self.from_start:
                deviated = suspects
        unclear: set[str] = set()
        if len(deviated) != price.deviated:
            unclear |= suspects | (missing - silent)
        if len(silent) != price.silent:
            unclear |= seen  # Any of their answers may have come too late.
        return DayOutcome(price, seen, self.asked, deviated, silent, unclear, self.invited)
