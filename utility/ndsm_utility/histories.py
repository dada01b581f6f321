"""Tells meters with a memory what they were asked, and what came of it. The ledger is their memory."""

import logging
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from ndsm import topics
from ndsm.history import History, HistoryRequest, OwnDay, OwnPart, PastDay, PastRound, Questions
from ndsm.messages2 import Event
from ndsm.packet_limit import max_payload_bytes
from ndsm.wire import Envelope, Rejected, encode, meters_per_batch
from ndsm_utility.arrays import Bools
from ndsm_utility.directory import Directory
from ndsm_utility.ledger import Ledger
from ndsm_utility.notices import notes_of
from ndsm_utility.question import DayRound, Question
from ndsm_utility.settlement import ASKED, DEVIATED, SILENT, SettledDay
from ndsm_utility.store import Record

_KIND = "questions"
_MOST_DAYS_AT_ONCE = 32
_MOST_LOADS_AT_ONCE = 4_000_000
#: Room for a household's two recommendations, its bill and its notices.
_NUMBERS_BESIDE_LOAD = 40

log = logging.getLogger(__name__)

_Day = tuple[SettledDay, Questions | None]


def own_days(settled: SettledDay, positions: Sequence[int]) -> list[OwnDay | None]:
    """None for a household that was not on the grid."""
    rows, notes = list(positions), notes_of(settled)
    payments = [0.0] * len(rows) if settled.payment is None else settled.payment[rows].tolist()
    columns = (each[rows].tolist() for each in (settled.flags, settled.load_kwh, settled.bills))
    return [
        OwnDay(
            asked=bool(flags & ASKED),
            deviated=bool(flags & DEVIATED),
            silent=bool(flags & SILENT),
            load_kwh=load,
            bill=bill,
            payment=float(payment),
            highest_price=settled.plan.tariff.highest_price,
            notices=[note for whom, note in notes if whom[position]],
        )
        if settled.plan.present[position]
        else None
        for position, payment, flags, load, bill in zip(rows, payments, *columns, strict=True)
    ]


class Histories:
    """It records the questions of the roster's `remembering` meters, and tells only those that ask."""

    def __init__(self, ledger: Ledger, directory: Directory) -> None:
        self._ledger, self._directory, settings = ledger, directory, ledger.settings
        self._recorded = np.zeros(len(directory.ids), bool)
        self._recorded[directory.find(settings.roster.remembering)] = True
        self._records, self._day = bool(settings.roster.remembering), ledger.settled_days()
        self._listening = np.zeros_like(self._recorded)
        self._today = Questions()
        #: The day of record 0. A run that an earlier release began has none for its first days.
        self._first = self._day
        if count := ledger.store.count(_KIND):
            facts, arrays = ledger.store.get(_KIND, count - 1)
            self._first = facts["day"] - (count - 1)
            self._listening = np.unpackbits(arrays["listening"], count=len(directory.ids)).astype(bool)
            self._today = self._questions_on(self._day) or self._today
        self._yesterday: list[_Day] = []
        self._page: tuple[range, list[_Day]] = range(0), []
        self._page_days = min(
            _MOST_DAYS_AT_ONCE, _MOST_LOADS_AT_ONCE // (len(directory.ids) * settings.slots)
        )
        self._size = meters_per_batch(2 * (settings.slots + _NUMBERS_BESIDE_LOAD))
        #: The latest day that each meter has asked for since the open question was put.
        self._reached: dict[int, int] = {}

    def note(self, question: Question) -> None:
        self._reached.clear()
        if not self._records or question.kind == "enrolment":
            return
        today, programme = self._today, question.programme.model_copy(update={"directives": []})
        if not isinstance(question, DayRound):
            self._today = Questions(calls=[*today.calls, programme])
        elif positions := np.flatnonzero(question.waiting & self._recorded).tolist():
            sent = [vars(question.recommendation(position)) for position in positions]
            event = Event.model_validate(sent[0]) if "declare" in sent[0] else None
            if not (event and event.declare):
                names = (self._directory.ids[position] for position in positions)
                own = dict(zip(names, map(OwnPart.model_validate, sent), strict=True))
                rounds = [*today.rounds, PastRound(round=question.round, event=event, meters=own)]
                self._today = Questions(calls=today.calls, programme=programme, rounds=rounds)

    def records(self) -> list[Record]:
        """What the ledger must hold with a plan, and again with the settled day."""
        if not self._records:
            return []
        facts = {"day": self._day, "questions": self._today.model_dump_json()}
        arrays = {"listening": np.packbits(self._listening)}
        return [Record(_KIND, self._day - self._first, facts, arrays, replaces=True)]

    def close_day(self, settled: SettledDay) -> None:
        self._yesterday = [(settled, self._today if self._records else None)]
        self._day, self._today = self._day + 1, Questions()

    def latest(self, among: Bools | None = None) -> Iterator[Envelope]:
        """The last settled day and today's questions, for those that have ever asked."""
        if self._listening.any():
            yield from self._to(
                self._listening if among is None else self._listening & among, self._yesterday
            )

    def answer(self, role: str, sender: str, request: HistoryRequest) -> tuple[list[Envelope], bool]:
        """The next days that it lacks, and whether it has come further since it last asked."""
        if request.day > self._day:
            raise Rejected("day", f"only {self._day} days are settled")
        directory, asking = self._directory, np.zeros_like(self._listening)
        asking[directory.lone(sender) if role == "meter" else directory.behind(sender, request.meters)] = True
        if (unknown := asking & ~self._recorded & ~self._listening).any():
            log.warning(
                "The utility's scenario gives %s no behaviour with a memory, so its requests are not "
                "recorded, and a restart may change what it does.",
                directory.named(unknown),
            )
        self._listening |= asking
        further = [
            each for each in np.flatnonzero(asking).tolist() if self._reached.get(each, -1) < request.day
        ]
        self._reached.update(dict.fromkeys(further, request.day))
        return list(self._to(asking, self._days_from(request.day))), bool(further)

    def _days_from(self, first: int) -> list[_Day]:
        """The meters of one process come back together, and ask for the same days."""
        if first == self._day - 1 and self._yesterday:
            return self._yesterday
        if (days := range(first, min(first + max(self._page_days, 1), self._day))) != self._page[0]:
            settled = islice(self._ledger.days(first), len(days))
            self._page = days, [(each, self._questions_on(each.price.day)) for each in settled]
        return self._page[1]

    def _questions_on(self, day: int) -> Questions | None:
        if not 0 <= (number := day - self._first) < self._ledger.store.count(_KIND):
            return None
        facts, _ = self._ledger.store.get(_KIND, number, with_arrays=False)
        return Questions.model_validate_json(facts["questions"])

    def _to(self, households: Bools, days: list[_Day]) -> Iterator[Envelope]:
        directory = self._directory
        for position in directory.alone[households[directory.alone]].tolist():
            topic = topics.own("meter", directory.ids[position], "recommendation")
            yield Envelope(topic, self._history([position], days))
        for name, behind in directory.concentrators.items():
            positions, topic = (
                behind[households[behind]].tolist(),
                topics.own("concentrator", name, "recommendation"),
            )
            for start in range(0, len(positions), self._size):
                yield Envelope(topic, self._history(positions[start : start + self._size], days))

    def _history(self, positions: list[int], days: list[_Day]) -> History:
        """As many of the days as fit in a message."""
        names = [self._directory.ids[position] for position in positions]
        today, recorded = _part(self._today, names), self._recorded[positions].all()
        told: list[PastDay] = []
        room = self._room - len(encode(today)) - len(" , ".join(names)) if len(days) > 1 else 0
        for settled, questions in days:
            own = zip(names, own_days(settled, positions), strict=True)
            past = PastDay(
                questions=_part(questions, names) if questions and recorded else None,
                price=settled.price,
                meters={name: day for name, day in own if day},
            )
            if len(days) > 1 and (room := room - len(encode(past)) - 1) < 0 and told:
                break
            told.append(past)
        reaches_today = not told or told[-1].price.day + 1 == self._day
        return History(
            run=self._ledger.run,
            kind="history",
            day=self._day,
            meters=names,
            days=told,
            today=today if reaches_today else None,
        )

    @cached_property
    def _room(self) -> int:
        return max_payload_bytes() - 1024


def _part(questions: Questions, names: list[str]) -> Questions:
    """What concerns these meters."""
    rounds = [
        PastRound(round=past.round, event=past.event, meters=own)
        for past in questions.rounds
        if (own := {name: past.meters[name] for name in names if name in past.meters})
    ]
    return Questions(calls=questions.calls, programme=questions.programme, rounds=rounds)
