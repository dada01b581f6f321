"""An operator's connection to a running grid: it follows the run, and can pause, step and direct it."""

import asyncio
import math
import secrets
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from ndsm import topics
from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm.machine import Machine
from ndsm.messages import Ack, Pace, Price, Programme, Request
from ndsm.runner import MqttRunner
from ndsm.wire import Envelope, Rejected, decode

_RESEND_SECONDS = 0.5
_QUIET_SECONDS = 1.0
_HOLD = "hold-"
_FOLLOWED = (topics.PROGRAMME, topics.PRICE, topics.CONTROL_PACE, topics.CONTROL_ACK, topics.CONTROL_REQUEST)
_STATUSES = (topics.UTILITY_STATUS, "meter/+/status", "concentrator/+/status")


class Operator(Machine):
    """Use it through `operating`."""

    def __init__(
        self,
        endpoint: Endpoint,
        wait_seconds: float,
        on_price: Callable[[Price], None] | None,
        also: Sequence[str] = (),
    ) -> None:
        self.subscriptions = (*_FOLLOWED, *_STATUSES, *also)
        #: The latest message, unread, on each status topic and on the topics `also`.
        self.heard: dict[str, Envelope] = {}
        #: The pace that the broker already held when this operator came. It may be an earlier run's.
        self.old_pace: Pace | None = None
        #: The launcher's own hold, which no `resume` from this operator goes past.
        self.launcher_pause: int | None = None
        #: The day before which operators last asked to pause, and how many such requests were granted.
        self.requested_pause: int | None = None
        self.steered = 0
        self._steering: dict[str, Request] = {}
        self._reconnected = self._renewing = False
        self.programme: Programme | None = None
        self.price: Price | None = None
        self.pace: Pace | None = None
        self.online = False
        self._on_price = on_price
        self._acks: dict[str, Ack | None] = {}
        self._changed = asyncio.Event()
        self._runner = MqttRunner(self, endpoint, wait_seconds)
        self.task = asyncio.create_task(self._runner.run())
        self.task.add_done_callback(lambda _: self._changed.set())

    def connected(self, now: float) -> Iterable[Envelope]:
        self.online = True
        self._changed.set()
        return ()

    def disconnected(self, now: float) -> None:
        self.online, self._reconnected = False, True
        if not self._renewing:
            self.heard.clear()
        self._renewing = False

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        with suppress(Rejected):
            if envelope.topic == topics.PROGRAMME:
                self.programme = decode(envelope, Programme)
            elif envelope.topic == topics.CONTROL_PACE:
                self.pace = decode(envelope, Pace)
                if envelope.retain and not self._reconnected:
                    self.old_pace = self.pace
            elif envelope.topic == topics.PRICE:
                self.price = decode(envelope, Price)
                if self._on_price:
                    self._on_price(self.price)
            elif envelope.topic == topics.CONTROL_REQUEST:
                self._note_request(decode(envelope, Request))
            elif envelope.topic == topics.CONTROL_ACK:
                self._note_ack(decode(envelope, Ack))
            else:
                self.heard[envelope.topic] = envelope
        self._changed.set()
        return ()

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for a condition on `online`, `programme`, `price`, `pace` or `heard`."""
        while not condition():
            if self.task.done():
                self.task.result()
            self._changed.clear()
            await self._changed.wait()

    async def until_retained(self, condition: Callable[[], object]) -> None:
        """Like `until`, but after a reconnection it subscribes anew whenever the grid has gone quiet.

        NATS can miss a retained message that is published at the instant of a subscription, and after a
        broker's restart everyone publishes and subscribes at once.
        """
        seconds = _QUIET_SECONDS
        while not condition():
            if self.task.done():
                self.task.result()
            self._changed.clear()
            try:
                async with asyncio.timeout(seconds if self._reconnected else None):
                    await self._changed.wait()
            except TimeoutError:
                self._renewing, seconds = self.online, 2 * seconds
                self._runner.renew()

    async def request(self, action: Any, seconds: float = 10, **fields: Any) -> Ack:
        """Resend a `Request` until the utility answers. It may say no: see the ack's `accepted`."""
        request = Request(id=secrets.token_hex(8), action=action, **fields)
        self._note_request(request)
        if action == "resume":
            request = request.model_copy(update={"day": earlier(request.day, self.launcher_pause)})
        return await self._ask(request, seconds)

    async def hold(self, day: int | None) -> bool:
        """Let the run go on until `day`, leaving `requested_pause` alone. False if that day has begun."""
        request = Request(id=_HOLD + secrets.token_hex(8), action="resume", day=day)
        return (await self._ask(request, math.inf)).accepted

    def _note_request(self, request: Request) -> None:
        if request.action != "direct" and not request.id.startswith(_HOLD):
            self._steering.setdefault(request.id, request)

    def _note_ack(self, ack: Ack) -> None:
        if ack.id in self._acks:
            self._acks[ack.id] = ack
        if (request := self._steering.pop(ack.id, None)) and ack.accepted:
            self.requested_pause = {"pause": ack.day, "step": ack.day + 1}.get(request.action, request.day)
            self.steered += 1

    async def _ask(self, request: Request, seconds: float) -> Ack:
        self._acks[request.id] = None
        until = asyncio.get_running_loop().time() + seconds
        try:
            while (ack := self._acks[request.id]) is None:
                if asyncio.get_running_loop().time() >= until:
                    raise NdsmError(
                        f"The utility did not answer within {seconds:g} s. Is its run still going on?"
                    )
                self._runner.send([Envelope(topics.CONTROL_REQUEST, request)])
                with suppress(TimeoutError):
                    async with asyncio.timeout(_RESEND_SECONDS):
                        await self.until(lambda: self._acks[request.id])
            return ack
        finally:
            del self._acks[request.id]


def earlier(*days: int | None) -> int | None:
    return min((day for day in days if day is not None), default=None)


@asynccontextmanager
async def operating(
    endpoint: Endpoint,
    wait_seconds: float = 2,
    on_price: Callable[[Price], None] | None = None,
    also: Sequence[str] = (),
) -> AsyncIterator[Operator]:
    """A connected operator. An unreachable broker or a wrong password raises at once."""
    operator = Operator(endpoint, wait_seconds, on_price, also)
    try:
        await operator.until(lambda: operator.online)
        yield operator
    finally:
        operator.task.cancel()
        await asyncio.gather(operator.task, return_exceptions=True)
