"""A read-only connection that hands on everything that it sees."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager

from ndsm import topics
from ndsm.endpoint import Endpoint
from ndsm.machine import Machine
from ndsm.runner import MqttRunner
from ndsm.wire import Envelope, encode
from ndsm_views.monitor.events import Event, LinkChange, SeenMessage

Listener = Callable[[Event], None]

_RETAINED_SECONDS = 1.0


class _Tap(Machine):
    subscriptions = ("#",)

    def __init__(self, listeners: Iterable[Listener], endpoint: Endpoint, wait_seconds: float) -> None:
        self.runner = MqttRunner(self, endpoint, wait_seconds)
        self._listeners = tuple(listeners)
        self.reached: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def connected(self, now: float) -> Iterable[Envelope]:
        self._tell(LinkChange(time.time(), up=True))
        self.wake_at = now + _RETAINED_SECONDS
        if not self.reached.done():
            self.reached.set_result(None)
        return ()

    def disconnected(self, now: float) -> None:
        self._tell(LinkChange(time.time(), up=False))

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        if envelope.retain:
            self.wake_at = None
        self._tell(SeenMessage(time.time(), envelope.topic, encode(envelope.body), envelope.retain))
        return ()

    def tick(self, now: float) -> Iterable[Envelope]:
        """No retained message has come. RabbitMQ sends none to a wildcard, so ask for each by name."""
        self.wake_at = None
        if link := self.runner.link:
            for topic in (*topics.PUBLIC, topics.CONTROL_PACE):
                link.subscribe(topic)
                link.unsubscribe(topic)
        return ()

    def _tell(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)


@asynccontextmanager
async def tapping(
    endpoint: Endpoint, listeners: Iterable[Listener], wait_seconds: float = 0
) -> AsyncIterator[asyncio.Task[None]]:
    """Enters once connected, and reconnects for ever. If the task fails, leaving raises its error."""
    tap = _Tap(listeners, endpoint, wait_seconds)
    task = asyncio.create_task(tap.runner.run())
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
