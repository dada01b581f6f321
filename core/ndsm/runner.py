"""Joins a state machine to MQTT: it reconnects, keeps the status topic true, and runs the timer."""

import asyncio
import logging
import random
import secrets
from collections.abc import Iterable
from typing import Any

from ndsm.delivery import DeliveryCheck
from ndsm.endpoint import Address, Endpoint
from ndsm.errors import NdsmError
from ndsm.link import Link
from ndsm.link_errors import ClosedByBroker, LinkDown, LoginRefused, SubscriptionRefused
from ndsm.machine import Machine
from ndsm.status import StatusReporter
from ndsm.wire import Envelope

_FIRST_BACKOFF_SECONDS = 0.05
# The utility's start-up check counts on an evicted twin being back soon.
_MAX_BACKOFF_SECONDS = 1.0
_LASTING_SECONDS = 2.0
_REFUSAL_SECONDS = 30.0
_GOODBYE_SECONDS = 3.0

log = logging.getLogger(__name__)

# The logins that have worked in this process. A partitioned meter uses its own in a second runner.
_admitted: set[Endpoint] = set()


class Unreachable(NdsmError):
    """No broker answered."""


class MqttRunner:
    """`wait_seconds` is how long to try for the first connection. Later ones are tried for ever."""

    def __init__(
        self,
        machine: Machine,
        endpoint: Endpoint,
        wait_seconds: float | None = None,
        presence: StatusReporter | None = None,
    ) -> None:
        self.machine = machine
        self.link: Link | None = None
        self._endpoint = endpoint
        self._addresses = [Address.parse(url) for url in endpoint.urls]
        self._wait_seconds = wait_seconds
        self._presence = presence or (StatusReporter(machine.status_topic) if machine.status_topic else None)
        # Twins share an id, so that the broker lets only one of them speak at a time.
        identity = (machine.status_topic or "").removesuffix("/status").replace("/", "-")
        self._client_id = f"ndsm-{endpoint.grid}-{identity or secrets.token_hex(6)}"
        own_status = [self._presence.topic] if self._presence else []
        self._delivery = DeliveryCheck(endpoint, [*machine.subscriptions, *own_status])
        self._renewed: Link | None = None
        self._early: list[Envelope] | None = None
        self._timer: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        """Serve the machine until it has finished and its last messages are with the broker."""
        self._loop = asyncio.get_running_loop()
        wait_seconds, backoff = self._wait_seconds, 0.0
        while True:
            self._finished: asyncio.Future[Any] = self._loop.create_future()
            try:
                link = await self._connect(wait_seconds)
            except (Unreachable, LoginRefused):
                if self.machine.finished:
                    return
                raise
            opened = self._loop.time()
            if await self._serve(link):
                return
            if isinstance(link.ended.result(), ClosedByBroker):
                self._delivery.closed_by_broker(link)
            else:
                backoff = 0.0
            backoff = _longer(0.0 if self._loop.time() - opened >= _LASTING_SECONDS else backoff)
            who = self._client_id if self._presence else "This process"
            if link is not self._renewed:
                log.info("%s lost the broker at %s, and reconnects.", who, link.address)
            wait_seconds = _GOODBYE_SECONDS if self.machine.finished else None
            await self.back_off(backoff)

    def send(self, envelopes: Iterable[Envelope]) -> None:
        """Publish, if there is a link, and follow what has changed in the machine."""
        if self.link is None:
            return
        if out := [self._delivery.sending(self.link, envelope) for envelope in envelopes]:
            self.link.send(out)
        wake_at = self.machine.wake_at
        if wake_at is not None and (self._timer is None or wake_at < self._timer.when()):
            self._stop_timer()
            self._timer = self._loop.call_at(wake_at, self._tick)
        if self.machine.finished and not self._finished.done():
            self._finished.set_result(None)

    def renew(self) -> None:
        """Connect and subscribe anew, which brings the retained messages again."""
        if self.link:
            self._renewed = self.link
            self.link.close()

    async def back_off(self, seconds: float) -> None:
        """The jitter keeps a fleet from coming back all at once."""
        await asyncio.sleep(seconds * random.uniform(0.5, 1))

    async def _connect(self, wait_seconds: float | None) -> Link:
        began, backoff, warned = self._loop.time(), 0.0, False
        refused_since: float | None = None
        while True:
            causes: dict[Address, LinkDown | LoginRefused] = {}
            for address in random.sample(self._addresses, len(self._addresses)):
                try:
                    return await self._open(address)
                except (LinkDown, LoginRefused) as cause:
                    if isinstance(cause, LoginRefused) and self._endpoint not in _admitted:
                        raise
                    causes[address] = cause
            now, failure = self._loop.time(), _failure(causes)
            if not any(map(self._is_refusal, causes.values())):
                refused_since = None
            elif now - (refused_since := refused_since or now) >= _REFUSAL_SECONDS:
                raise failure
            if wait_seconds is not None and now - began >= wait_seconds:
                raise failure
            if not warned and now - began >= 1:
                log.warning("%s Still trying.", failure)
                warned = True
            await self.back_off(backoff := _longer(backoff))

    def _is_refusal(self, cause: Exception) -> bool:
        """A cluster without a leader refuses subscriptions too, and is waited for if it has served before."""
        return isinstance(cause, LoginRefused) or (
            isinstance(cause, SubscriptionRefused) and self._endpoint not in _admitted
        )

    async def _open(self, address: Address) -> Link:
        subscriptions, will = list(self.machine.subscriptions), None
        if self._presence:
            subscriptions.append(self._presence.topic)
            will = self._presence.will_for_next_connection(self.machine.run)
        self._early = []
        link = Link(self._endpoint, address, self._client_id, self._deliver)
        try:
            await link.open(subscriptions, will)
        except BaseException as cause:
            link.abort(cause)
            raise
        link.on_acknowledged = self._delivery.acknowledged
        _admitted.add(self._endpoint)
        return link

    async def _serve(self, link: Link) -> bool:
        """Whether the machine finished before the link broke."""
        self.link = link
        try:
            if self._presence:
                link.send(
                    [self._delivery.sending(link, self._presence.status(self.machine.run, online=True))]
                )
            self.send(self.machine.connected(self._loop.time()))
            early, self._early = self._early or [], None
            for envelope in early:
                self._deliver(envelope)
            await asyncio.wait([self._finished, link.ended], return_when=asyncio.FIRST_COMPLETED)
            # Otherwise a short run could end well, with every meter silent.
            while self._delivery.in_doubt and not link.ended.done():
                await asyncio.wait([link.ended], timeout=_FIRST_BACKOFF_SECONDS)
            if link.ended.done() and not isinstance(link.ended.result(), LinkDown):
                raise link.ended.result()
        finally:
            self.link = None
            self._stop_timer()
            self._delivery.stop()
            delivered = await self._say_goodbye(link)
        if not (self.machine.finished and delivered):
            self.machine.disconnected(self._loop.time())
            return False
        return True

    async def _say_goodbye(self, link: Link) -> bool:
        # A clean disconnect drops the will, so the offline status is ours to send.
        try:
            if self._presence:
                link.send([self._presence.status(self.machine.run, online=False)])
            return await link.drain(_GOODBYE_SECONDS)
        finally:
            link.close()

    def _deliver(self, envelope: Envelope) -> None:
        if self.link and not self._delivery.received(self.link, envelope):
            return
        if self._presence and envelope.topic == self._presence.topic:
            self._presence.observe(envelope)
        elif self._early is not None:
            self._early.append(envelope)
        elif self.link:
            self.send(self.machine.receive(envelope, self._loop.time()))

    def _tick(self) -> None:
        assert self._timer and self.link
        link, now, self._timer = self.link, max(self._loop.time(), self._timer.when()), None
        try:
            due = self.machine.wake_at is not None and self.machine.wake_at <= now
            self.send(self.machine.tick(now) if due else ())
        except Exception as error:
            link.abort(error)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None


def _longer(backoff: float) -> float:
    return min(max(2 * backoff, _FIRST_BACKOFF_SECONDS), _MAX_BACKOFF_SECONDS)


def _failure(causes: dict[Address, LinkDown | LoginRefused]) -> NdsmError:
    remedies = []
    for cause in causes.values():
        if isinstance(cause, LoginRefused):
            return cause
        remedies.append(cause.remedy)
    places = " or ".join(f"{address} ({cause})" for address, cause in causes.items())
    return Unreachable(f"Cannot reach the broker at {places}. {' '.join(dict.fromkeys(remedies))}")
