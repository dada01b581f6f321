"""What the utility tells one household: a charge, its removal, or that a message was dropped."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from ndsm import topics
from ndsm.messages import Note, Notice, NoticeBatch
from ndsm.messages2 import Statement
from ndsm.throttle import Throttle
from ndsm.wire import Envelope, Rejected, meters_per_batch
from ndsm_utility.arrays import Bools
from ndsm_utility.directory import Directory
from ndsm_utility.question import Late
from ndsm_utility.settlement import CHARGED, DEVIATED, REMOVED, SILENT, SettledDay

#: A reason takes no more room than this many numbers.
_NUMBERS_PER_REASON = 12

log = logging.getLogger(__name__)


def notes_of(settled: SettledDay) -> list[tuple[Bools, Note]]:
    """Each note that the day gives rise to, and who gets it."""
    day, notes = settled.price.day, []
    if (charged := settled.has(CHARGED)).any():
        deviated, silent = charged & settled.has(DEVIATED), charged & settled.has(SILENT)
        other = charged & ~deviated & ~silent
        for households, why in (
            (deviated, "it exceeded its recommendation"),
            (silent, "it did not answer, so its load is estimated"),
            (other & settled.plan.outside, "it is outside the programme"),
            (other & ~settled.plan.outside, "it has not made up for the requests that it did not follow"),
        ):
            text = f"The household pays the peak price in the window on day {day}: {why}."
            notes.append((households, Note(kind="charge", day=day, text=text)))
    if (removed := settled.has(REMOVED)).any():
        text = "The household has left the programme, because it ignored too many requests in a row."
        notes.append((removed, Note(kind="removed", day=day + 1, text=text)))
    return notes


class Notices:
    def __init__(self, run: str, directory: Directory) -> None:
        self._run, self._directory = run, directory
        #: Dropped messages since this process started, by cause.
        self.dropped: Counter[str] = Counter()
        self._log = Throttle(burst=20, per_second=1)
        self._replies: dict[tuple[str, str], Throttle] = defaultdict(lambda: Throttle(burst=20, per_second=1))

    def of_rejection(self, topic: str, rejected: Rejected, now: float) -> Iterator[Envelope]:
        self.dropped[rejected.cause] += 1
        if isinstance(rejected, Late):
            return
        if self._log.allows(now):
            count = self.dropped[rejected.cause]
            log.warning(
                "Dropped a message on %r: %s (%s: %d so far)", topic[:120], rejected, rejected.cause, count
            )
        role, _, rest = topic.partition("/")
        name, _, kind = rest.partition("/")
        if (
            role == "control"
            or not self._directory.knows(role, name)
            or not self._replies[role, name].allows(now)
        ):
            return
        notes = [
            (whom[:64], Note(kind="rejected", text=f"Your {kind} was dropped: {why}."))
            for whom, why in (rejected.meters or {name: str(rejected)}).items()
        ]
        if role == "meter":
            yield self._to_meter(name, notes[0][1])
            return
        size = meters_per_batch(_NUMBERS_PER_REASON)
        for start in range(0, len(notes), size):
            yield self._to_concentrator(name, dict(notes[start : start + size]))

    def of_day(self, settled: SettledDay) -> Iterator[Envelope]:
        for households, note in notes_of(settled):
            yield from self._to_all(households, note)
        if homes := settled.plan.households:
            yield from self._statements(settled, homes.present & homes.statements)

    def _statements(self, settled: SettledDay, wanted: Bools) -> Iterator[Envelope]:
        alone, day = self._directory.alone, settled.price.day
        for position in alone[wanted[alone]].tolist():
            kwh, bill = float(settled.load_kwh[position].sum()), float(settled.bills[position])
            statement = Statement(
                run=self._run,
                day=day,
                text=f"On day {day} the household used {kwh:.3f} kWh, and its bill is {bill:.2f}.",
                energy_kwh=kwh,
                bill=bill,
                payment=0 if settled.payment is None else float(settled.payment[position]),
            )
            yield Envelope(topics.own("meter", self._directory.ids[position], "notice"), statement)

    def _to_all(self, households: Bools, note: Note) -> Iterator[Envelope]:
        batches = defaultdict(list)
        for position in np.flatnonzero(households).tolist():
            if concentrator := self._directory.concentrator_of(position):
                batches[concentrator].append(self._directory.ids[position])
            else:
                yield self._to_meter(self._directory.ids[position], note)
        size = meters_per_batch(1)
        for name, ids in batches.items():
            for start in range(0, len(ids), size):
                yield self._to_concentrator(name, dict.fromkeys(ids[start : start + size], note))

    def _to_meter(self, name: str, note: Note) -> Envelope:
        return Envelope(topics.own("meter", name, "notice"), Notice(run=self._run, **vars(note)))

    def _to_concentrator(self, name: str, notes: dict[str, Note]) -> Envelope:
        return Envelope(topics.own("concentrator", name, "notice"), NoticeBatch(run=self._run, meters=notes))
