"""A read-only connection that hands on everything that it sees."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager

from ndsm.endpoint import Endpoint
from ndsm.machine import Machine
from ndsm.runner import MqttRunner
from ndsm.wire import Envelope, encode
from ndsm_views.monitor.events import Event, LinkChange, SeenMessage

Listener = Callable[[Event], None]


class _Tap(Machine):
    subscriptions = ("#",)

    def __init__(self, listeners: Iterable[Listener]) -> None:
        self._listeners = tuple(listeners)
        self.reached: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def connected(self, now: float) -> Iterable[Envelope]:
        self._tell(LinkChange(time.time(), up=True))
        if not self.reached.done():
            self.reached.set_result(None)
        return ()

    def disconnected(self, now: float) -> None:
        self._tell(LinkChange(time.time(), up=False))

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        self._tell(SeenMessage(time.time(), envelope.topic, encode(envelope.body), envelope.retain))
        return ()

    def _tell(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)


@asynccontextmanager
async def tapping(
    endpoint: Endpoint, listeners: Iterable[Listener], wait_seconds: float = 0
) -> AsyncIterator[asyncio.Task[None]]:
    """Enters once connected, and reconnects for ever. If the task fails, leaving raises its error."""
    tap = _Tap(listeners)
    task = asyncio.create_task(MqttRunner(tap, endpoint, wait_seconds).run())
    try:
        await asyncio.wait([task, tap.reached], return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            task.result()
        yield task
        if task.done():
            task.result()
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)
