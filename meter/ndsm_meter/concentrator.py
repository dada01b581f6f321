"""Many meters on one connection. Each still decides for itself; only the messages are batched."""

import logging
from collections.abc import Iterable, Iterator, Sequence

from ndsm.energy import pack
from ndsm.messages import ActionBatch, EnrolmentBatch, NoticeBatch, OfferBatch, Programme, RecommendationBatch
from ndsm.messages2 import ActionBatch2, EnrolmentBatch2, OfferBatch2, Programme2, RecommendationBatch2
from ndsm.wire import Envelope, Rejected, decode, decode_any, meters_per_batch
from ndsm_meter.behaviour import STEADY_UNLESS_ASKED
from ndsm_meter.client import Client
from ndsm_meter.household import PatternHousehold
from ndsm_meter.meter import Meter
from ndsm_meter.response import Stakes

log = logging.getLogger(__name__)


class Concentrator(Client):
    def __init__(self, name: str, meters: Sequence[Meter]) -> None:
        super().__init__("concentrator", name, len(meters[0].household.k), meters)
        self.meters = {meter.household.id: meter for meter in meters}

    def _batches(self, numbers_each: int) -> Iterator[list[Meter]]:
        meters, size = list(self.meters.values()), meters_per_batch(numbers_each)
        return (meters[start : start + size] for start in range(0, len(meters), size))

    def _enrol(self, programme: Programme) -> Iterable[Envelope]:
        run, day, topic = programme.run, programme.day, self._prefix + "enrolment"
        homes = [meter.household for meter in self.meters.values()]
        rows = max(len(home.rows(day)) if isinstance(home, PatternHousehold) else 0 for home in homes)
        for batch in self._batches(2 * rows * self._slots + 1):
            if isinstance(programme, Programme2):
                facts = {meter.household.id: meter.enrolment(programme) for meter in batch}
                yield Envelope(topic, EnrolmentBatch2(run=run, day=day, meters=facts))
            else:
                demands = {meter.household.id: meter.pattern.demand(day) for meter in batch}
                yield Envelope(topic, EnrolmentBatch(run=run, day=day, meters=demands))

    def _offer(self, programme: Programme) -> Iterable[Envelope]:
        run, call, topic = programme.run, programme.call, self._prefix + "offer"
        for batch in self._batches(max(len(programme.windows), 1) * (self._slots + 1) + 1):
            if isinstance(programme, Programme2):
                costs = {meter.household.id: meter.costs(programme) for meter in batch}
                yield Envelope(topic, OfferBatch2(run=run, call=call, meters=costs))
            else:
                terms = {meter.household.id: meter.terms(programme) for meter in batch}
                yield Envelope(topic, OfferBatch(run=run, call=call, meters=terms))

    def _act(self, envelope: Envelope) -> Iterable[Envelope]:
        asked = decode_any(envelope)
        if isinstance(asked, RecommendationBatch2):
            return self._live(asked)
        assert isinstance(asked, RecommendationBatch)
        if not len(asked.meters) == len(asked.shift) == len(asked.index):
            raise Rejected("length", "meters, shift and index differ in length")
        context = self._context(asked, asked.revision)
        if context is None:
            return ()
        followed, others = [], []
        for name, shift, index in zip(asked.meters, asked.shift, asked.index, strict=True):
            if (meter := self.meters.get(name)) is None:
                continue
            if not shift and type(meter.behaviour) in STEADY_UNLESS_ASKED:
                followed.append(name)
                continue
            load, exactly = meter.act(context, shift, index)
            if exactly:
                followed.append(name)
            elif load is not None:
                others.append((name, load))
        return self._actions(asked, followed, others)

    def _actions(
        self, asked: RecommendationBatch, followed: list[str], others: list[tuple[str, list[float]]]
    ) -> Iterator[Envelope]:
        size = meters_per_batch(self._slots)
        parts = [(followed, others[:0])] if followed else []
        parts += [([], others[start : start + size]) for start in range(0, len(others), size)]
        for ids, loads in parts:
            body = ActionBatch(
                run=asked.run, day=asked.day, round=asked.round, followed=ids, load_kwh=dict(loads)
            )
            yield Envelope(self._prefix + "action", body)

    def _live(self, asked: RecommendationBatch2) -> Iterable[Envelope]:
        """The utility sizes its batches so that their answers fit in one message."""
        if any(len(values) != len(asked.shift) for values in asked.stakes().values()):
            raise Rejected("length", "a list that follows shift differs from it in length")
        if (context := self._context(asked, asked.revision)) is None:
            return ()
        stakes = {
            place: Stakes(**{name: values[number] for name, values in asked.stakes().items()})
            for number, place in enumerate(asked.shift)
        }
        ids: list[str] = []
        loads, circuits, day, weekday = [], {}, context.day, context.weekday
        for place, name in enumerate(asked.meters):
            if (meter := self.meters.get(name)) is None:
                continue
            left_alone = place not in stakes and type(meter.behaviour) in STEADY_UNLESS_ASKED
            if not (left_alone and (load := meter.household.packed_day(day, weekday))):
                if (reading := meter.live(context, asked, stakes.get(place))) is None:
                    continue
                load = pack(reading.load_kwh)
                if reading.circuit_kwh:
                    circuits[len(ids)] = pack(reading.circuit_kwh)
            ids.append(name)
            loads.append(load)
        body = ActionBatch2(
            run=asked.run,
            day=day,
            round=asked.round,
            ids=" ".join(ids),
            load_mwh="".join(loads),
            circuit=list(circuits),
            circuit_mwh="".join(circuits.values()),
        )
        return [Envelope(self._prefix + "action", body)] if ids else ()

    def _log_notice(self, envelope: Envelope) -> None:
        for name, note in decode(envelope, NoticeBatch).meters.items():
            log.info("Notice to %s: %r", name, note.text)
