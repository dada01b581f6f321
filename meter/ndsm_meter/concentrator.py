"""Many meters on one connection. Each still decides for itself; only the messages are batched."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, count
from typing import Any

from ndsm.energy import pack
from ndsm.messages import (
    ActionBatch,
    Daily,
    EnrolmentBatch,
    NoticeBatch,
    OfferBatch,
    PackedActions,
    Programme,
    RecommendationBatch,
)
from ndsm.messages2 import ActionBatch2, EnrolmentBatch2, OfferBatch2, Programme2, RecommendationBatch2
from ndsm.packed import indices
from ndsm.wire import Envelope, Rejected, decode, meters_per_batch
from ndsm_meter.behaviour import STEADY_UNLESS_ASKED
from ndsm_meter.client import Client
from ndsm_meter.household import PatternHousehold
from ndsm_meter.listing import Listing
from ndsm_meter.meter import Meter
from ndsm_meter.response import Stakes

_MOST_LISTINGS = 64

log = logging.getLogger(__name__)


class Concentrator(Client):
    def __init__(self, name: str, meters: Sequence[Meter]) -> None:
        super().__init__("concentrator", name, len(meters[0].household.k), meters)
        self.meters = {meter.household.id: meter for meter in meters}
        self._listed_under: Programme | None = None
        self._listings: dict[str, Listing] = {}
        #: The open round of protocol 2, and its packed answers. A resend must not add to a backlog of work.
        self._round: tuple[str, int, int, int] | None = None
        self._readings: dict[str, tuple[str, str]] = {}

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

    def _act(self, asked: Daily) -> Iterable[Envelope]:
        if isinstance(asked, RecommendationBatch2):
            return self._live(asked)
        assert isinstance(asked, RecommendationBatch)
        if not len(asked.meters) == len(asked.shift) == len(asked.index):
            raise Rejected("length", "meters, shift and index differ in length")
        if (context := self._context(asked, asked.revision)) is None:
            return ()
        if packed := asked.packed:
            listing = self._listing(packed.ids, context.programme)
            loads = listing.exceptions(context, packed.shift, indices(packed, len(listing.names)))
            followed: dict[str, Any] = {"packed": PackedActions(ids=packed.ids, others=sorted(loads))}
        else:
            listing, shift = Listing(asked.meters, self.meters), list(compress(count(), asked.shift))
            loads = listing.exceptions(context, shift, asked.index)
            followed = {"followed": [name for place, name in enumerate(asked.meters) if place not in loads]}
        others = [(listing.names[place], load) for place, load in loads.items() if load is not None]
        size, parts = meters_per_batch(self._slots), [followed] * (len(loads) < len(listing.names))
        parts += [{"load_kwh": dict(others[start : start + size])} for start in range(0, len(others), size)]
        heading: dict[str, Any] = {"run": asked.run, "day": asked.day, "round": asked.round}
        heading |= {"followed": [], "wants_packed": True}
        return [Envelope(self._prefix + "action", ActionBatch(**heading | part)) for part in parts]

    def _listing(self, ids: str, programme: Programme) -> Listing:
        if programme is not self._listed_under or len(self._listings) > _MOST_LISTINGS:
            self._listed_under, self._listings = programme, {}
        if ids not in self._listings:
            self._listings[ids] = Listing(ids.split(" "), self.meters)
        return self._listings[ids]

    def _live(self, asked: RecommendationBatch2) -> Iterable[Envelope]:
        """The utility sizes its batches so that their answers fit in one message."""
        if any(len(values) != len(asked.shift) for values in asked.stakes().values()):
            raise Rejected("length", "a list that follows shift differs from it in length")
        if (context := self._context(asked, asked.revision)) is None:
            return ()
        if (round := (asked.run, asked.revision, asked.day, asked.round)) != self._round:
            self._round, self._readings = round, {}
        numbers, stakes = {place: number for number, place in enumerate(asked.shift)}, asked.stakes()
        ids: list[str] = []
        loads, circuits, day, weekday = [], {}, context.day, context.weekday
        for place, name in enumerate(asked.meters):
            if (meter := self.meters.get(name)) is None:
                continue
            steady, number = type(meter.behaviour) in STEADY_UNLESS_ASKED, numbers.get(place)
            if not (steady and number is None and (load := meter.household.packed_day(day, weekday))):
                if not (steady and name in self._readings):
                    own = (
                        None
                        if number is None
                        else Stakes(**{key: each[number] for key, each in stakes.items()})
                    )
                    if (reading := meter.live(context, asked, own)) is None:
                        continue
                    self._readings[name] = pack(reading.load_kwh), pack(reading.circuit_kwh or ())
                load, circuit = self._readings[name]
                if circuit:
                    circuits[len(ids)] = circuit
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
