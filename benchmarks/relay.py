"""A day's messages relayed through the product's broker, by aiomqtt or by the product's link, and no more."""

import asyncio
import logging
import multiprocessing
import socket
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from multiprocessing.synchronize import Semaphore

import aiomqtt
from pydantic_core import from_json, to_json

from benchmarks.exchange import Fleet, answer
from benchmarks.product import Bench, rate_of
from ndsm import topics
from ndsm.endpoint import UTILITY_LOGIN, Address, Endpoint
from ndsm.link import Link
from ndsm.wire import Envelope
from ndsm_broker.credentials import Credentials, issue_credentials
from ndsm_broker.local import LocalBroker
from ndsm_lab.system.eventloop import run_until_stopped

Send = Callable[[Envelope], None]
Hear = Callable[[str, bytes], None]
Connect = Callable[[Endpoint, Sequence[str], Hear], AbstractAsyncContextManager[Send]]

_MOST_SECONDS = 120
# aiomqtt takes quadratic time in its pending calls.
_MOST_PENDING = 100


@asynccontextmanager
async def by_aiomqtt(endpoint: Endpoint, subscriptions: Sequence[str], hear: Hear) -> AsyncIterator[Send]:
    """No sender waits for an acknowledgement, and Nagle's algorithm is off."""
    address, root = Address.parse(endpoint.urls[0]), topics.root(endpoint.grid)
    client = aiomqtt.Client(
        address.host,
        address.port,
        username=endpoint.username,
        password=endpoint.password,
        max_inflight_messages=0,
        max_concurrent_outgoing_calls=_MOST_PENDING,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    client.pending_calls_threshold = 10 * _MOST_PENDING

    async def read() -> None:
        async for message in client.messages:
            hear(message.topic.value, message.payload)

    def send(envelope: Envelope) -> None:
        tasks.create_task(client.publish(root + envelope.topic, envelope.body, 1, envelope.retain))

    async with client, asyncio.TaskGroup() as tasks:
        await client.subscribe([(root + topic, 0) for topic in subscriptions])
        reader = tasks.create_task(read())
        yield send
        reader.cancel()


@asynccontextmanager
async def by_link(endpoint: Endpoint, subscriptions: Sequence[str], hear: Hear) -> AsyncIterator[Send]:
    address = Address.parse(endpoint.urls[0])
    link = Link(endpoint, address, endpoint.username or "", lambda envelope: hear(*envelope[:2]))
    await link.open(subscriptions)
    yield lambda envelope: link.send([envelope])
    link.close()


def relay(bench: Bench, connect: Connect, meters: int, processes: int, days: int) -> float:
    """Meter-days a second."""
    fleet, context = Fleet(meters), multiprocessing.get_context("fork")
    ready = context.Semaphore(0)
    logging.getLogger("mqtt").setLevel(logging.ERROR)
    with LocalBroker(
        bench.folder / "broker", issue_credentials("local", fleet.ids), engine=bench.engine
    ) as at:
        parts = [(connect, at.credentials, fleet.ids[n::processes], ready) for n in range(processes)]
        hosts = [context.Process(target=lambda p=part: run_until_stopped(_host(*p))) for part in parts]
        try:
            for host in hosts:
                host.start()
            if not all(ready.acquire(timeout=_MOST_SECONDS) for _ in hosts):
                raise SystemExit("The relay's meters did not connect.")
            return rate_of(meters, run_until_stopped(_utility(connect, at.credentials, fleet, days)))
        finally:
            for host in hosts:
                host.kill()
                host.join()


async def _host(connect: Connect, credentials: Credentials, ids: list[str], ready: Semaphore) -> None:
    async def join(name: str) -> None:
        def hear(topic: str, payload: bytes) -> None:
            message = from_json(payload)
            if topic.endswith("recommendation"):
                send(Envelope(f"meter/{name}/action", to_json(answer(message))))

        subscriptions = [topics.PRICE, f"meter/{name}/recommendation"]
        send = await stack.enter_async_context(connect(credentials.endpoint(name), subscriptions, hear))

    async with AsyncExitStack() as stack:
        for name in ids:
            await join(name)
        ready.release()
        await asyncio.sleep(_MOST_SECONDS)


async def _utility(connect: Connect, credentials: Credentials, fleet: Fleet, days: int) -> list[float]:
    settled_at, actions, complete = [], [], asyncio.Event()

    def hear(_: str, payload: bytes) -> None:
        actions.append(from_json(payload))
        if len(actions) == len(fleet.ids):
            complete.set()

    endpoint = credentials.endpoint(UTILITY_LOGIN)
    async with asyncio.timeout(_MOST_SECONDS), connect(endpoint, ["meter/+/action"], hear) as send:
        for day in range(days):
            for meter, name in enumerate(fleet.ids):
                send(Envelope(f"meter/{name}/recommendation", to_json(fleet.recommendation(day, meter))))
            await complete.wait()
            complete.clear()
            actions.clear()
            send(Envelope(topics.PRICE, to_json(fleet.price(day)), retain=True))
            settled_at.append(time.perf_counter())
    return settled_at
