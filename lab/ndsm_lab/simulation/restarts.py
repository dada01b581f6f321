"""What kills and partitions leave behind in a real run, played in memory.

A killed meter starts with nothing. And whoever reconnects says so, which makes the utility plan again
if its plan lacks that meter.
"""

from collections.abc import Iterable, Iterator, Sequence

from ndsm import topics
from ndsm.machine import Machine
from ndsm.messages import Pace, Request, Status
from ndsm.wire import Envelope, decode
from ndsm_lab.faults.faulty_client import FaultyClient
from ndsm_lab.faults.journal import Journal
from ndsm_lab.faults.process import Kill, KillBroker, KillUtility
from ndsm_lab.faults.schedule import SignalSchedule
from ndsm_lab.hosting.host import Host


class Connection(Machine):
    """Stands in for the runner of one meter or concentrator."""

    def __init__(self, faulty: FaultyClient) -> None:
        self.subscriptions, self._faulty = faulty.subscriptions, faulty
        self._retained: dict[str, Envelope] = {}

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        if envelope.topic in topics.PUBLIC:
            self._retained[envelope.topic] = envelope._replace(retain=True)
        return self._sent(self._faulty.receive(envelope, now))

    def tick(self, now: float) -> Iterable[Envelope]:
        return self._sent(self._faulty.tick(now))

    def restart(self, faulty: FaultyClient, now: float) -> list[Envelope]:
        self._faulty = faulty
        replies = [reply for each in self._retained.values() for reply in faulty.receive(each, now)]
        return self.status() + self._sent(replies)

    def status(self) -> list[Envelope]:
        outages = self._faulty.outages
        if outages and outages.severed:
            return []
        assert self._faulty.status_topic
        return [Envelope(self._faulty.status_topic, Status(run="", online=True, instance=""))]

    def _sent(self, envelopes: Iterable[Envelope]) -> list[Envelope]:
        out, outages = list(envelopes), self._faulty.outages
        self.wake_at = self._faulty.wake_at
        if outages and outages.severed and not outages.cut:
            outages.severed = False
            return self.status() + out
        return out


class Restarts(Machine):
    """Stands in for the launcher. The utility must start held before `first_day`."""

    subscriptions = (topics.CONTROL_PACE,)

    def __init__(self, schedule: SignalSchedule, hosts: Sequence[Host], journal: Journal) -> None:
        self._schedule, self._journal = schedule, journal
        self._hosts = {host.name: host for host in hosts}
        self._connections = {host.name: list(map(Connection, self._machines(host))) for host in hosts}
        self.connections = [each for connections in self._connections.values() for each in connections]
        self.first_day = schedule.next_day(0)

    def receive(self, envelope: Envelope, now: float) -> Iterator[Envelope]:
        pace = decode(envelope, Pace)
        if not pace.paused or pace.pause_at is None:
            return
        process_signals = self._schedule.on(pace.pause_at)
        for name in dict.fromkeys(
            process_signal.process
            for process_signal in process_signals
            if isinstance(process_signal.fault, Kill)
        ):
            fresh = self._machines(self._hosts[name])
            for connection, faulty in zip(self._connections[name], fresh, strict=True):
                yield from connection.restart(faulty, now)
        if any(
            isinstance(process_signal.fault, KillUtility | KillBroker) for process_signal in process_signals
        ):
            for connection in self.connections:
                yield from connection.status()
        following = self._schedule.next_day(pace.pause_at + 1)
        yield Envelope(topics.CONTROL_REQUEST, Request(id=str(pace.pause_at), action="resume", day=following))

    def _machines(self, host: Host) -> list[FaultyClient]:
        return host.machines(self._journal, simulated=True)
