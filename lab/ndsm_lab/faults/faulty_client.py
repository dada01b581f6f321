"""A meter or concentrator, exposed to the scenario's faults and to those that an operator directs."""

from collections.abc import Iterable, Iterator, Sequence

from ndsm import topics
from ndsm.history import History
from ndsm.machine import Machine
from ndsm.messages import NoticeBatch, Programme, RecommendationBatch
from ndsm.messages2 import RecommendationBatch2
from ndsm.packed import plain
from ndsm.wire import Envelope, Rejected, decode_any
from ndsm_lab.faults.base import MeterFault
from ndsm_lab.faults.directives import faults_of
from ndsm_lab.faults.faulty_link import FaultyLink
from ndsm_lab.faults.household import FaultyBehaviour, HouseholdFault
from ndsm_lab.faults.journal import Journal
from ndsm_lab.faults.outages import Outages
from ndsm_meter.client import Client
from ndsm_meter.concentrator import Concentrator
from ndsm_meter.meter import Meter


class FaultyClient(Machine):
    """Each meter that a message fault aims at gets a `FaultyLink`.

    Behind a concentrator, such a meter sends and receives batches of one. So a fault strikes the same
    meters in every hosting, and leaves the rest of the batch alone.
    """

    def __init__(
        self,
        client: Client,
        meters: Sequence[Meter],
        seed: int,
        faults: Sequence[MeterFault],
        journal: Journal,
    ) -> None:
        self.client, self.meters = client, meters
        self.subscriptions, self.status_topic = client.subscriptions, client.status_topic
        #: Those of the connection itself, where it is one meter's and has faults.
        self.outages: Outages | None = None
        self._seed, self._scripted, self._journal = seed, faults, journal
        self._links: dict[str, FaultyLink] = {}
        #: Speaks for the meters without a link.
        self._rest: Client | None = client
        self._directed = 0
        self._price: Envelope | None = None
        if faults:
            self._arm(faults, 0)

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        if envelope.topic == topics.PROGRAMME:
            return self._take_programme(_decoded(envelope), now)
        if envelope.topic == topics.PRICE:
            self._price = envelope
        if self._links:
            return self._share_out(_decoded(envelope), now)
        return self.client.receive(envelope, now)

    def tick(self, now: float) -> Iterable[Envelope]:
        due = [link for link in self._links.values() if link.wake_at is not None and link.wake_at <= now]
        out = [envelope for link in due for envelope in link.tick(now)]
        self._set_alarm()
        return out

    def disconnected(self, now: float) -> None:
        for link in self._links.values():
            link.disconnected(now)
        self._set_alarm()

    def _take_programme(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        programme = envelope.body
        if isinstance(programme, Programme):
            self._obey(programme, now)
            if self._links and programme.stage not in ("enrolling", "offering") and self._is_split():
                self.client.receive(envelope, now)
        out = self._share_out(envelope, now) if self._links else self.client.receive(envelope, now)
        self.finished = self.client.finished
        return out

    def _obey(self, programme: Programme, now: float) -> None:
        """Within a run the directives only grow, so an older programme takes none away."""
        count = len(programme.directives)
        if count > self._directed or (programme.run != self.run and self._directed):
            self._directed = count
            self._arm([*self._scripted, *faults_of(programme.directives)], now)
        self.run = programme.run

    def _arm(self, faults: Sequence[MeterFault], now: float) -> None:
        links_before = len(self._links)
        for meter in self.meters:
            name = meter.household.id
            aimed = [fault for fault in faults if fault.aims_at(name)]
            own = meter.behaviour.own if isinstance(meter.behaviour, FaultyBehaviour) else meter.behaviour
            at_home = [fault for fault in aimed if isinstance(fault, HouseholdFault)]
            meter.behaviour = (
                FaultyBehaviour(name, own, self._seed, at_home, self._journal) if at_home else own
            )
            if name not in self._links and len(aimed) > len(at_home):
                self._links[name] = self._new_link(meter, now)
            if name in self._links:
                self._links[name].arm(aimed)
        if len(self._links) > links_before:
            self._rest = self._new_rest(now)

    def _new_link(self, meter: Meter, now: float) -> FaultyLink:
        client = Concentrator(self.client.name, [meter]) if self._is_split() else self.client
        link = FaultyLink(client, meter.household.id, self._seed, self._journal)
        link.catch_up(self._known(), now)
        if not self._is_split():
            self.outages = link.outages
        return link

    def _new_rest(self, now: float) -> Client | None:
        meters = [meter for meter in self.meters if meter.household.id not in self._links]
        if not meters:
            return None
        rest = Concentrator(self.client.name, meters)
        for envelope in self._known():
            rest.receive(envelope, now)
        return rest

    def _is_split(self) -> bool:
        return isinstance(self.client, Concentrator)

    def _known(self) -> list[Envelope]:
        known = [Envelope(topics.PROGRAMME, self.client.programme)] if self.client.programme else []
        return [*known, _decoded(self._price)] if self._price else known

    def _share_out(self, envelope: Envelope, now: float) -> list[Envelope]:
        out = list(self._rest.receive(envelope, now)) if self._rest else []
        for link, part in self._parts(envelope):
            out += link.receive(part, now)
        self._set_alarm()
        return out

    def _parts(self, envelope: Envelope) -> Iterator[tuple[FaultyLink, Envelope]]:
        topic, body, _ = envelope
        if isinstance(body, RecommendationBatch):
            for name, shift, index in zip(body.meters, body.shift, body.index, strict=False):
                if link := self._links.get(name):
                    own = {"meters": [name], "shift": [shift], "index": [index]}
                    yield link, Envelope(topic, body.model_copy(update=own))
        elif isinstance(body, RecommendationBatch2):
            numbers, stakes = {place: number for number, place in enumerate(body.shift)}, body.stakes()
            for place, name in enumerate(body.meters):
                if link := self._links.get(name):
                    asked = slice(numbers[place], numbers[place] + 1) if place in numbers else slice(0)
                    part: dict[str, object] = {key: values[asked] for key, values in stakes.items()}
                    part |= {"ids": name, "shift": [0] * (place in numbers)}
                    yield link, Envelope(topic, body.model_copy(update=part))
        elif isinstance(body, History):
            yield from ((self._links[name], envelope) for name in body.meters if name in self._links)
        elif isinstance(body, NoticeBatch):
            for name, note in body.meters.items():
                if link := self._links.get(name):
                    yield link, Envelope(topic, body.model_copy(update={"meters": {name: note}}))
        else:
            yield from ((link, envelope) for link in self._links.values())

    def _set_alarm(self) -> None:
        times = [link.wake_at for link in self._links.values() if link.wake_at is not None]
        self.wake_at = min(times, default=None)


def _decoded(envelope: Envelope) -> Envelope:
    """A message that cannot be read stays as it is, for the meter to reject."""
    try:
        return Envelope(envelope.topic, plain(decode_any(envelope)), envelope.retain)
    except Rejected:
        return envelope
