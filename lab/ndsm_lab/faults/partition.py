"""The shell of a hosted meter. For a partition it really closes the socket, with no goodbye."""

import asyncio
from collections.abc import Iterable

from ndsm.endpoint import Endpoint
from ndsm.link import LinkDown
from ndsm.machine import Machine
from ndsm.runner import MqttRunner
from ndsm.wire import Envelope
from ndsm_lab.faults.faulty_client import FaultyClient
from ndsm_lab.faults.hosted_meters import HostStatusReporter
from ndsm_lab.faults.outages import Outages


class PartitionRunner(MqttRunner):
    def __init__(self, faulty: FaultyClient, endpoint: Endpoint, wait_seconds: float | None) -> None:
        assert faulty.status_topic
        presence = HostStatusReporter(faulty.status_topic, [meter.household.id for meter in faulty.meters])
        super().__init__(faulty, endpoint, wait_seconds, presence)
        self._faulty = faulty

    def send(self, envelopes: Iterable[Envelope]) -> None:
        outages = self._faulty.outages
        if outages and outages.cut and self.link and not self._faulty.finished:
            self.link.abort(LinkDown("a partition cut it"))
        else:
            super().send(envelopes)

    async def back_off(self, seconds: float) -> None:
        outages, loop = self._faulty.outages, asyncio.get_running_loop()
        if not (outages and outages.cut) or self._faulty.finished:
            return await super().back_off(seconds)
        while outages.cut and not self._faulty.finished:
            if (until := outages.until) is None:
                await MqttRunner(_DayEndListener(self._faulty, outages), self._endpoint).run()
            else:
                await asyncio.sleep(until - loop.time())
                self._faulty.tick(max(until, loop.time()))
        return None


class _DayEndListener(Machine):
    """Only the broker can tell when a day is over. This listens for it, and never publishes."""

    def __init__(self, faulty: FaultyClient, outages: Outages) -> None:
        self.subscriptions = faulty.subscriptions
        self._faulty, self._outages = faulty, outages

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        if not self.finished:
            self._faulty.receive(envelope, now)
            self.finished = self._outages.through is None or self._faulty.finished
        return ()
