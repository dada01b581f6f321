"""Many meters on one connection. Each still decides for itself; only the messages are batched."""

import logging
from collections.abc import Iterable, Iterator, Sequence

from ndsm.messages import ActionBatch, EnrolmentBatch, NoticeBatch, OfferBatch, Programme, RecommendationBatch
from ndsm.wire import Envelope, Rejected, decode, meters_per_batch
from ndsm_meter.behaviour import STEADY_UNLESS_ASKED
from ndsm_meter.client import Client
from ndsm_meter.meter import Meter

log = logging.getLogger(__name__)


class Concentrator(Client):
    def __init__(self, name: str, meters: Sequence[Meter]) -> None:
        super().__init__("concentrator", name, len(meters[0].household.k))
        self.meters = {meter.household.id: meter for meter in meters}

    def _batches(self, numbers_each: int) -> Iterator[list[Meter]]:
        meters, size = list(self.meters.values()), meters_per_batch(numbers_each)
        return (meters[start : start + size] for start in range(0, len(meters), size))

    def _enrol(self, programme: Programme) -> Iterable[Envelope]:
        rows = max(len(meter.household.desired(programme.day)) for meter in self.meters.values())
        for batch in self._batches(2 * rows * self._slots):
            demands = {meter.household.id: meter.household.demand(programme.day) for meter in batch}
            body = EnrolmentBatch(run=programme.run, day=programme.day, meters=demands)
            yield Envelope(self._prefix + "enrolment", body)

    def _offer(self, programme: Programme) -> Iterable[Envelope]:
        for batch in self._batches(len(programme.windows) * (self._slots + 1) + 1):
            terms = {meter.household.id: meter.terms(programme) for meter in batch}
            body = OfferBatch(run=programme.run, call=programme.call, meters=terms)
            yield Envelope(self._prefix + "offer", body)

    def _act(self, envelope: Envelope) -> Iterable[Envelope]:
        asked = decode(envelope, RecommendationBatch)
        if not len(asked.meters) == len(asked.shift) == len(asked.index):
            raise Rejected("length", "meters, shift and index differ in length")
        occasion = self._occasion(asked, asked.revision)
        if occasion is None:
            return ()
        followed, others = [], []
        for name, shift, index in zip(asked.meters, asked.shift, asked.index, strict=True):
            if (meter := self.meters.get(name)) is None:
                continue
            if not shift and type(meter.behaviour) in STEADY_UNLESS_ASKED:
                followed.append(name)
                continue
            load, exactly = meter.act(occasion, shift, index)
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

    def _log_notice(self, envelope: Envelope) -> None:
        for name, note in decode(envelope, NoticeBatch).meters.items():
            log.info("Notice to %s: %r", name, note.text)
