"""A meter with a connection of its own."""

import logging
from collections.abc import Iterable

from ndsm.messages import Action, Enrolment, Notice, Offer, Programme, Recommendation
from ndsm.wire import Envelope, Rejected, decode
from ndsm_meter.client import Client
from ndsm_meter.meter import Meter

log = logging.getLogger(__name__)


class MeterClient(Client):
    def __init__(self, meter: Meter) -> None:
        super().__init__("meter", meter.household.id, len(meter.household.k))
        self.meter = meter

    def _enrol(self, programme: Programme) -> Iterable[Envelope]:
        demand = self.meter.household.demand(programme.day)
        enrolment = Enrolment(run=programme.run, day=programme.day, **vars(demand))
        return [Envelope(self._prefix + "enrolment", enrolment)]

    def _offer(self, programme: Programme) -> Iterable[Envelope]:
        offer = Offer(run=programme.run, call=programme.call, **vars(self.meter.terms(programme)))
        return [Envelope(self._prefix + "offer", offer)]

    def _act(self, envelope: Envelope) -> Iterable[Envelope]:
        asked = decode(envelope, Recommendation)
        if len(asked.load_kwh) != self._slots:
            raise Rejected("length", f"load_kwh has {len(asked.load_kwh)} values, not {self._slots}")
        occasion = self._occasion(asked, asked.revision)
        if occasion is None:
            return ()
        load, _ = self.meter.act(occasion, asked.shift, asked.index, asked.load_kwh)
        if load is None:
            return ()
        action = Action(run=asked.run, day=asked.day, round=asked.round, load_kwh=load)
        return [Envelope(self._prefix + "action", action)]

    def _log_notice(self, envelope: Envelope) -> None:
        log.info("Notice to %s: %r", self.name, decode(envelope, Notice).text)
