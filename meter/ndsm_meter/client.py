"""The meters' side of the protocol: what a lone meter and a concentrator have in common."""

import logging
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

from ndsm import topics
from ndsm.errors import InputError
from ndsm.history import History
from ndsm.machine import Machine
from ndsm.messages import Daily, Price, Programme
from ndsm.messages2 import Event, Programme2
from ndsm.throttle import Throttle
from ndsm.wire import Envelope, Rejected, decode, decode_any
from ndsm_meter.catch_up import Answer, CatchUp, Question
from ndsm_meter.meter import Meter, RoundContext

log = logging.getLogger(__name__)

# The meters of one process all get the same bytes.
_read_price = lru_cache(1)(partial(decode, model=Price))


class Client(Machine):
    def __init__(self, role: topics.Role, name: str, slots: int, meters: Sequence[Meter] = ()) -> None:
        self.name = name
        self._prefix = topics.own(role, name, "")
        self._slots = slots
        self.status_topic = self._prefix + "status"
        self.subscriptions = [topics.PROGRAMME, topics.PRICE]
        self.subscriptions += [self._prefix + "recommendation", self._prefix + "notice"]
        #: The latest running programme.
        self.programme: Programme | None = None
        #: Why the utility gave up, if it did.
        self.failure: str | None = None
        self._price: Price | None = None
        self._catch_up = CatchUp(self._prefix + "action", meters)
        #: A programme of this run, if its utility tells histories and a meter here needs them.
        self._telling: Programme | None = None
        self._warnings = Throttle(burst=5, per_second=0.2)

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        try:
            if envelope.topic == topics.PROGRAMME:
                return self._follow(decode(envelope, Programme), envelope.retain)
            if envelope.topic == topics.PRICE:
                self._note_price(envelope)
            elif envelope.topic.endswith("/recommendation"):
                return self._take_recommendation(envelope)
            else:
                self._log_notice(envelope)
        except Rejected as rejected:
            if self._warnings.allows(now):
                log.warning("%s dropped a message on %s: %s", self.name, envelope.topic, rejected)
        return ()

    def _enrol(self, programme: Programme) -> Iterable[Envelope]:
        raise NotImplementedError

    def _offer(self, programme: Programme) -> Iterable[Envelope]:
        raise NotImplementedError

    def _act(self, asked: Daily) -> Iterable[Envelope]:
        raise NotImplementedError

    def _log_notice(self, envelope: Envelope) -> None:
        raise NotImplementedError

    def _take_recommendation(self, envelope: Envelope) -> Iterable[Envelope]:
        body, telling = decode_any(envelope), self._telling
        if isinstance(body, History):
            return self._catch_up.take(body, telling) if telling and body.run == self.run else ()
        assert isinstance(body, Daily)
        return self._in_turn(body, partial(self._act, body))

    def _in_turn(self, question: Question, answer: Answer) -> Iterable[Envelope]:
        if self._telling and question.run == self.run:
            return self._catch_up.answer(question, answer)
        return answer()

    def _follow(self, programme: Programme, retained: bool) -> Iterable[Envelope]:
        if programme.stage in ("finished", "failed"):
            # An ending that was already there when this meter came belongs to an earlier run.
            if programme.run == self.run or not retained:
                self.finished, self.failure = True, programme.reason
            return ()
        if not programme.fits_its_slots():
            raise Rejected("malformed", "its windows and headroom do not fit its slots")
        if programme.slots != self._slots:
            if retained:
                return ()
            raise InputError(
                f"{self.name} has {self._slots} slots a day, and the utility {programme.slots}. "
                "Give both the same scenario."
            )
        if self._catch_up.meters and programme.run != self.run:
            self._catch_up.begin(programme.run)
            self._telling = programme if programme.history else None
        self.run = programme.run
        if programme.stage == "running":
            known = self.programme
            if known is None or known.run != programme.run or known.revision <= programme.revision:
                self.programme = programme
            return ()
        if programme.waiting_for is not None and self.name not in programme.waiting_for:
            return ()
        if programme.stage == "enrolling":
            return self._enrol(programme)
        return self._in_turn(programme, lambda: self._offer(programme))

    def _note_price(self, envelope: Envelope) -> None:
        price = _read_price(envelope) if isinstance(envelope.body, bytes) else decode(envelope, Price)
        known = self._price
        if price.run == self.run and (known is None or known.run != price.run or known.day < price.day):
            self._price = price

    def _context(self, recommendation: Daily, revision: int) -> RoundContext | None:
        """None until the matching programme is here. The utility resends both."""
        programme = self.programme
        if programme is None or (programme.run, programme.revision) != (recommendation.run, revision):
            return None
        event = recommendation if isinstance(recommendation, Event) else None
        if bool(event) != isinstance(programme, Programme2):
            raise Rejected("version", f"version: must be {programme.version}")
        if event and not event.fits(self._slots):
            raise Rejected("length", "its window, weights or prices do not fit the day's slots")
        prices = self._price.price_per_kwh if self._price and self._price.run == programme.run else None
        return RoundContext.of(programme, recommendation.day, recommendation.round, event, prices)
