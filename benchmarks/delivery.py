"""5,000 meters with a connection each. Both ends count every message, so no resend can hide a loss."""

import asyncio
import multiprocessing
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.figures import show
from benchmarks.product import Bench
from ndsm import topics
from ndsm.endpoint import UTILITY_LOGIN
from ndsm.machine import Machine
from ndsm.runner import MqttRunner
from ndsm.wire import Envelope
from ndsm_broker.credentials import Credentials, issue_credentials
from ndsm_broker.local import LocalBroker
from ndsm_lab import Scenario
from ndsm_lab.hosting.host import Host
from ndsm_lab.hosting.placement import hosts, place
from ndsm_lab.scenario.fleet import Fleet, resolve
from ndsm_lab.system.eventloop import run_until_stopped
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility

_METERS, _DAYS = 5000, 10
_MOST_SECONDS = 300
#: What a run without a resend delivers to or from each meter.
_NEEDED = {"enrolment": 1, "offer": 1, "recommendation": _DAYS, "action": _DAYS, topics.PRICE: _DAYS}

Counts = Counter[tuple[str, str]]


class Counted(Machine):
    """Stands between a machine and its runner."""

    def __init__(
        self, machine: Machine, counts: Counts, on_connect: Callable[[], None] = lambda: None
    ) -> None:
        self.subscriptions, self.status_topic = machine.subscriptions, machine.status_topic
        self._machine, self._counts, self._on_connect = machine, counts, on_connect

    def connected(self, now: float) -> Iterable[Envelope]:
        self._counts["made", "connection"] += 1
        self._on_connect()
        return self._sent(self._machine.connected(now))

    def disconnected(self, now: float) -> None:
        self._machine.disconnected(now)

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        self._counts["received", envelope.topic.rpartition("/")[2]] += 1
        return self._sent(self._machine.receive(envelope, now))

    def tick(self, now: float) -> Iterable[Envelope]:
        return self._sent(self._machine.tick(now))

    def _sent(self, envelopes: Iterable[Envelope]) -> list[Envelope]:
        out, machine = list(envelopes), self._machine
        self._counts.update(("sent", envelope.topic.rpartition("/")[2]) for envelope in out)
        self.run, self.wake_at, self.finished = machine.run, machine.wake_at, machine.finished
        return out


def report(bench: Bench) -> None:
    homes = {"data": str(bench.data), "unit": "kWh", "count": _METERS}
    counts, silences = _play(
        bench, resolve(Scenario(days=_DAYS, households=[homes], network={"hosting": "shared"}))
    )
    counts["sent", topics.PRICE] *= _METERS
    rows, lost = [], 0
    for kind, each in _NEEDED.items():
        sent, received = counts["sent", kind], counts["received", kind]
        rows.append([kind, f"{each * _METERS:,}", f"{sent:,}", f"{received:,}"])
        lost += abs(sent - received)
    show(f"Delivery: {_METERS:,} connections, {_DAYS} days", ["Message", "Needed", "Sent", "Received"], rows)
    again = counts["made", "connection"] - _METERS - 1
    verdict = "MISSED" if lost or silences or again else "met"
    print(f"\nLost: {lost}. Silences: {silences}. Reconnections: {again}. None of any: {verdict}", flush=True)


def _play(bench: Bench, fleet: Fleet) -> tuple[Counts, int]:
    folder, context = Path(tempfile.mkdtemp(dir=bench.folder)), multiprocessing.get_context("fork")
    counts, children = Counts(), {}
    with LocalBroker(folder / "broker", issue_credentials("local", fleet.ids), engine=bench.engine) as broker:
        try:
            for host in hosts(fleet, place(fleet)):
                ours, theirs = context.Pipe()
                children[ours] = context.Process(target=_host, args=(host, broker.credentials, theirs))
                children[ours].start()
            for pipe in children:
                _hear(pipe)
            with Ledger.write(folder / "ledger.sqlite", fleet.settings({})) as ledger:
                runner = MqttRunner(
                    Counted(Utility(ledger), counts), broker.credentials.endpoint(UTILITY_LOGIN)
                )
                run_until_stopped(asyncio.wait_for(runner.run(), _MOST_SECONDS))
                silences = sum(ledger.price(day).silent for day in range(_DAYS))
            return sum(map(_hear, children), counts), silences
        finally:
            for child in children.values():
                child.kill()
                child.join()


def _hear(pipe: Connection) -> Counts:
    if not pipe.poll(_MOST_SECONDS):
        raise SystemExit(f"A process of meters said nothing within {_MOST_SECONDS} s.")
    return pipe.recv()


def _host(host: Host, credentials: Credentials, pipe: Connection) -> None:
    """Sends its counts when all its meters are connected, and again when they have finished."""
    counts = Counts()

    def tell_when_all_are_there() -> None:
        if counts["made", "connection"] == len(host.households):
            pipe.send(counts)

    async def serve() -> None:
        machines = {
            client.name: Counted(client, counts, tell_when_all_are_there) for client in host.clients()
        }
        await asyncio.gather(
            *(MqttRunner(each, credentials.endpoint(name)).run() for name, each in machines.items())
        )

    run_until_stopped(serve())
    pipe.send(counts)
