"""Joins a state machine to MQTT: it reconnects, keeps the status topic true, and runs the timer."""

import asyncio
import logging
import random
import secrets
from collections.abc import Iterable
from typing import Any

from ndsm.endpoint import Address, Endpoint
from ndsm.errors import NdsmError
from ndsm.link import Link, LinkDown
from ndsm.machine import Machine
from ndsm.status import StatusReporter
from ndsm.wire import Envelope

_FIRST_BACKOFF_SECONDS = 0.05
_MAX_BACKOFF_SECONDS = 1.0
_GOODBYE_SECONDS = 3.0

log = logging.getLogger(__name__)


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
        self._renewed: Link | None = None
        self._early: list[Envelope] | None = None
        self._timer: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        """Serve the machine until it has finished and its last messages are with the broker."""
        self._loop = asyncio.get_running_loop()
        wait_seconds = self._wait_seconds
        while True:
            self._finished: asyncio.Future[Any] = self._loop.create_future()
            try:
                link = await self._connect(wait_seconds)
            except Unreachable:
                if self.machine.finished:
                    return
                raise
            if await self._serve(link):
                return
            who = self._client_id if self._presence else "This process"
            if link is not self._renewed:
                log.info("%s lost the broker at %s, and reconnects.", who, link.address)
            wait_seconds = _GOODBYE_SECONDS if self.machine.finished else None
            await self.back_off(_FIRST_BACKOFF_SECONDS)

    def send(self, envelopes: Iterable[Envelope]) -> None:
        """Publish, if there is a link, and follow what has changed in the machine."""
        if self.link is None:
            return
        self.link.send(envelopes)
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
        began, backoff, warned = self._loop.time(), _FIRST_BACKOFF_SECONDS, False
        while True:
            causes = []
            for address in random.sample(self._addresses, len(self._addresses)):
                try:
                    return await self._open(address)
                except LinkDown as cause:
                    causes.append(f"{address} ({cause})")
            problem = f"Cannot reach the broker at {' or '.join(causes)}."
            waited = self._loop.time() - began
            if wait_seconds is not None and waited >= wait_seconds:
                raise Unreachable(f"{problem} Check the URL, and that the broker is running.")
            if not warned and waited >= 1:
                log.warning("%s Still trying.", problem)
                warned = True
            await self.back_off(backoff)
            backoff = min(2 * backoff, _MAX_BACKOFF_SECONDS)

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
        return link

    async def _serve(self, link: Link) -> bool:
        """Whether the machine finished before the link broke."""
        self.link = link
        try:
            if self._presence:
                link.send([self._presence.status(self.machine.run, online=True)])
            self.send(self.machine.connected(self._loop.time()))
            early, self._early = self._early or [], None
            for envelope in early:
                self._deliver(envelope)
            await asyncio.wait([self._finished, link.ended], return_when=asyncio.FIRST_COMPLETED)
            if link.ended.done() and not isinstance(link.ended.result(), LinkDown):
                raise link.ended.result()
        finally:
            self.link = None
            self._stop_timer()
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
