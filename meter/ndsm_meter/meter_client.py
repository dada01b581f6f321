"""A meter with a connection of its own."""

import logging
from collections.abc import Iterable

from ndsm.energy import metered_kwh
from ndsm.messages import Action, Daily, Enrolment, Message, Notice, Offer, Programme, Recommendation
from ndsm.messages2 import Action2, Enrolment2, Offer2, Programme2, Recommendation2, Statement
from ndsm.wire import Envelope, Rejected, decode_any
from ndsm_meter.client import Client
from ndsm_meter.meter import Meter
from ndsm_meter.response import Stakes

log = logging.getLogger(__name__)


class MeterClient(Client):
    def __init__(self, meter: Meter) -> None:
        super().__init__("meter", meter.household.id, len(meter.household.k), [meter])
        self.meter = meter

    def _enrol(self, programme: Programme) -> Iterable[Envelope]:
        run, day = programme.run, programme.day
        if isinstance(programme, Programme2):
            return self._send(
                "enrolment", Enrolment2(run=run, day=day, **vars(self.meter.enrolment(programme)))
            )
        return self._send("enrolment", Enrolment(run=run, day=day, **vars(self.meter.pattern.demand(day))))

    def _offer(self, programme: Programme) -> Iterable[Envelope]:
        run, call = programme.run, programme.call
        if isinstance(programme, Programme2):
            return self._send("offer", Offer2(run=run, call=call, **vars(self.meter.costs(programme))))
        return self._send("offer", Offer(run=run, call=call, **vars(self.meter.terms(programme))))

    def _act(self, asked: Daily) -> Iterable[Envelope]:
        if isinstance(asked, Recommendation2):
            return self._live(asked)
        assert isinstance(asked, Recommendation)
        if len(asked.load_kwh) != self._slots:
            raise Rejected("length", f"load_kwh has {len(asked.load_kwh)} values, not {self._slots}")
        if (context := self._context(asked, asked.revision)) is None:
            return ()
        # A history leaves the load out, as a batch does, and a memory must see the same both times.
        recommended = None if self.meter.memory else asked.load_kwh
        load, _ = self.meter.act(context, asked.shift, asked.index, recommended)
        if load is None:
            return ()
        return self._send("action", Action(run=asked.run, day=asked.day, round=asked.round, load_kwh=load))

    def _live(self, asked: Recommendation2) -> Iterable[Envelope]:
        if (context := self._context(asked, asked.revision)) is None:
            return ()
        stakes = Stakes(asked.burden, asked.threat, asked.payment, asked.baseline_kwh)
        if (reading := self.meter.live(context, asked, stakes if asked.shift else None)) is None:
            return ()
        action = Action2(
            run=asked.run,
            day=asked.day,
            round=asked.round,
            load_kwh=metered_kwh(reading.load_kwh),
            circuit_kwh=reading.circuit_kwh and metered_kwh(reading.circuit_kwh),
        )
        return self._send("action", action)

    def _send(self, kind: str, message: Message) -> list[Envelope]:
        return [Envelope(self._prefix + kind, message)]

    def _log_notice(self, envelope: Envelope) -> None:
        notice = decode_any(envelope)
        assert isinstance(notice, Notice | Statement)
        log.info("Notice to %s: %r", self.name, notice.text)
