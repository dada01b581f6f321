"""One meter's link to the broker, with faults on it. Like the meter it has no I/O and no clock."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ndsm.history import History, HistoryRequest
from ndsm.machine import Machine
from ndsm.messages import Body, Daily, Price, Programme
from ndsm.wire import Envelope, encode
from ndsm_lab.faults.base import MeterFault, Outage
from ndsm_lab.faults.journal import Journal, Strike
from ndsm_lab.faults.message import Corrupt, Delay, Drop, Duplicate, MessageFault, Reorder, direction_of
from ndsm_lab.faults.outages import Outages
from ndsm_meter.client import Client


class _MessageKey(NamedTuple):
    """What a message has in common with its resends."""

    topic: str
    day: int
    planning: bool = False
    #: The round, or the stage of a plan.
    step: int | str = 0


class _Held(NamedTuple):
    until: float
    envelope: Envelope
    #: Whether the next message in its direction frees it.
    overtakable: bool


class FaultyLink(Machine):
    """It takes decoded messages, since it must know the day of each."""

    def __init__(self, client: Client, meter: str, seed: int, journal: Journal) -> None:
        self.client, self.outages = client, Outages(meter, seed, journal)
        self._meter, self._seed, self._journal = meter, seed, journal
        self._faults: list[MessageFault] = []
        self._held: list[_Held] = []
        self._copies: Counter[_MessageKey] = Counter()
        self._run, self._today, self._plan = "", 0, (0, "")

    def arm(self, faults: Sequence[MeterFault]) -> None:
        self._faults = [fault for fault in faults if isinstance(fault, MessageFault)]
        self.outages.faults = [fault for fault in faults if isinstance(fault, Outage)]

    def catch_up(self, envelopes: Iterable[Envelope], now: float) -> None:
        """Hand over the running programme and the price, as they came before this link had faults."""
        for envelope in envelopes:
            self._follow(envelope.body, now)
            self.client.receive(envelope, now)

    def disconnected(self, now: float) -> None:
        self._held.clear()
        self._set_alarm()

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        self._follow(envelope.body, now)
        if self._is_spared(envelope.body):
            return self.client.receive(envelope, now)
        if self.outages.cut:
            self.disconnected(now)
            return ()
        out = self._deliver(self._cross(envelope, now), now)
        self._set_alarm()
        return out

    def tick(self, now: float) -> Iterable[Envelope]:
        self.outages.tick(now)
        due = sorted((held for held in self._held if held.until <= now), key=lambda held: held.until)
        self._held = [held for held in self._held if held.until > now]
        out = [held.envelope for held in due if _direction(held.envelope) == "up"]
        out += self._deliver([held.envelope for held in due if _direction(held.envelope) == "down"], now)
        self._set_alarm()
        return out

    def _follow(self, body: Body | bytes, now: float) -> None:
        today = self._today
        if isinstance(body, Programme):
            if body.run != self._run:
                self._run, self._today = body.run, 0
                self.outages.forget()
            today = body.day
            if body.stage != "running":
                self._plan = (body.day, body.call)
        elif isinstance(body, Price) and body.run == self._run:
            today = body.day + 1
            self.outages.day_settled(body.day)
        elif isinstance(body, Daily) and body.run == self._run:
            today = body.day
            self.outages.day_opened(body.day, now)
        if today > self._today:
            self._today = today
            self._copies.clear()

    def _is_spared(self, body: Body | bytes) -> bool:
        """Nobody resends the end of a run. And a replay has no programme that only adds a directive."""
        if not isinstance(body, Programme):
            return False
        if body.stage != "running":
            return body.stage in ("finished", "failed")
        known = self.client.programme
        same_plan = known is not None and (known.run, known.day) == (body.run, body.day)
        return same_plan and known is not None and body.revision > known.revision

    def _deliver(self, envelopes: list[Envelope], now: float) -> list[Envelope]:
        replies = [reply for envelope in envelopes for reply in self.client.receive(envelope, now)]
        return [crossed for reply in replies for crossed in self._cross(reply, now)]

    def _cross(self, envelope: Envelope, now: float) -> list[Envelope]:
        """What comes out at the other end at once."""
        struck = self._striking(self._key_of(envelope))
        if any(isinstance(fault, Drop) for fault in struck):
            return []
        if any(isinstance(fault, Corrupt) for fault in struck):
            envelope = envelope._replace(body=garbled(encode(envelope.body)))
        copies = [envelope] * (1 + sum(isinstance(fault, Duplicate) for fault in struck))
        waits = [fault for fault in struck if isinstance(fault, Delay | Reorder)]
        if not waits:
            return copies + self._overtaken_by(envelope)
        overtakable = all(isinstance(fault, Reorder) for fault in waits)
        if overtakable and (overtaken := self._overtaken_by(envelope)):
            return copies + overtaken
        until = now + sum(fault.seconds for fault in waits)
        self._held += [_Held(until, copy, overtakable) for copy in copies]
        return []

    def _overtaken_by(self, envelope: Envelope) -> list[Envelope]:
        freed, kept = [], []
        for held in self._held:
            if held.overtakable and _direction(held.envelope) == _direction(envelope):
                freed.append(held.envelope)
            else:
                kept.append(held)
        self._held = kept
        return freed

    def _striking(self, key: _MessageKey) -> list[MessageFault]:
        self._copies[key] += 1
        topic, day, planning, _ = key
        struck: list[MessageFault] = []
        for fault in self._faults:
            if fault.covers(topic, day, planning) and fault.draws(
                self._seed, self._meter, *key, self._copies[key]
            ):
                self._journal(Strike(day, fault.kind, self._meter, topic))
                struck.append(fault)
                if isinstance(fault, Drop):
                    break
        return struck

    def _key_of(self, envelope: Envelope) -> _MessageKey:
        topic, body = _topic(envelope), envelope.body
        if isinstance(body, Daily):
            return _MessageKey(topic, body.day, step=body.round)
        if isinstance(body, Price):
            return _MessageKey(topic, body.day)
        if isinstance(body, History | HistoryRequest):
            return _MessageKey(topic, self._today, step="history")
        if topic in ("enrolment", "offer") or (isinstance(body, Programme) and body.stage != "running"):
            return _MessageKey(topic, self._plan[0], True, self._plan[1])
        if isinstance(body, Programme):
            return _MessageKey(topic, self._today, body.day == self._today, "running")
        # A notice follows the price of the day that it is about.
        day = getattr(body, "day", None) if topic == "notice" else None
        return _MessageKey(topic, self._today if day is None else day)

    def _set_alarm(self) -> None:
        times = [held.until for held in self._held]
        if self.outages.until is not None:
            times.append(self.outages.until)
        self.wake_at = min(times, default=None)


def garbled(payload: bytes) -> bytes:
    """Cut short, and ended by a byte that UTF-8 never holds. So it is not JSON, wherever the cut falls."""
    return payload[: zlib.crc32(payload) % max(len(payload), 1)] + b"\xff"


def _topic(envelope: Envelope) -> str:
    return envelope.topic.rpartition("/")[2]


def _direction(envelope: Envelope) -> str:
    return direction_of(_topic(envelope))
