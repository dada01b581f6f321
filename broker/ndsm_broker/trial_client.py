"""A connection that publishes to itself, to see what a broker lets through."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from typing import Self

from ndsm import topics
from ndsm.endpoint import Address, Endpoint
from ndsm.link import Link
from ndsm.packet_limit import header_bytes
from ndsm.wire import Envelope

_ACKNOWLEDGE_SECONDS = 60
# Counted from the broker's acknowledgement. Only time shows that a message will not come.
_ARRIVAL_SECONDS = 2


class TrialClient:
    def __init__(self, endpoint: Endpoint, address: Address, subscriptions: Sequence[str]) -> None:
        self._root, self._subscriptions = topics.root(endpoint.grid), subscriptions
        self._heard: asyncio.Queue[Envelope | None] = asyncio.Queue()
        client_id = f"{topics.RESERVED_PREFIX}doctor-{secrets.token_hex(4)}"
        self.link = Link(endpoint, address, client_id, self._heard.put_nowait)
        self.link.ended.add_done_callback(lambda _: self._heard.put_nowait(None))

    async def __aenter__(self) -> Self:
        try:
            await self.link.open(self._subscriptions)
        except BaseException as cause:
            self.link.abort(cause)
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        self.link.close()

    async def drain(self) -> bool:
        return await self.link.drain(_ACKNOWLEDGE_SECONDS)

    async def returns(self, topic: str, packet_bytes: int = 0) -> bool:
        """Whether a message comes back, in a packet of this size."""
        payload = b"{}".ljust(packet_bytes - header_bytes(self._root + topic))
        self.link.send([Envelope(topic, payload)])
        seconds = _ARRIVAL_SECONDS
        if packet_bytes:
            # A topic keeps its order, so a small message behind it ends the wait.
            self.link.send([Envelope(topic, b"{}")])
            seconds = _ACKNOWLEDGE_SECONDS
        first = await self.drain() and await self._next(lambda each: each.topic == topic, seconds)
        return isinstance(first, Envelope) and first.body == payload

    async def retained(self, topic: str, seconds: float = _ARRIVAL_SECONDS) -> Envelope | None:
        return await self._next(lambda each: each.topic == topic and each.retain, seconds)

    async def _next(self, wanted: Callable[[Envelope], bool], seconds: float) -> Envelope | None:
        try:
            async with asyncio.timeout(seconds):
                while (envelope := await self._heard.get()) and not wanted(envelope):
                    continue
                return envelope
        except TimeoutError:
            return None
