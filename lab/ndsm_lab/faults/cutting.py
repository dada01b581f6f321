"""The shell of a hosted meter. For a partition it really closes the socket, with no goodbye."""

import asyncio
from collections.abc import Iterable

from ndsm.endpoint import Endpoint
from ndsm.link import LinkDown
from ndsm.machine import Machine
from ndsm.shell import Shell
from ndsm.wire import Envelope
from ndsm_lab.faults.census import Listing
from ndsm_lab.faults.exposed import Exposed
from ndsm_lab.faults.outages import Outages


class CuttableShell(Shell):
    def __init__(self, exposed: Exposed, endpoint: Endpoint, wait_seconds: float | None) -> None:
        assert exposed.status_topic
        presence = Listing(exposed.status_topic, [meter.household.id for meter in exposed.meters])
        super().__init__(exposed, endpoint, wait_seconds, presence)
        self._exposed = exposed

    def send(self, envelopes: Iterable[Envelope]) -> None:
        outages = self._exposed.outages
        if outages and outages.cut and self.link and not self._exposed.finished:
            self.link.abort(LinkDown("a partition cut it"))
        else:
            super().send(envelopes)

    async def back_off(self, seconds: float) -> None:
        outages, loop = self._exposed.outages, asyncio.get_running_loop()
        if not (outages and outages.cut) or self._exposed.finished:
            return await super().back_off(seconds)
        while outages.cut and not self._exposed.finished:
            if (until := outages.until) is None:
                await Shell(_Lookout(self._exposed, outages), self._endpoint).run()
            else:
                await asyncio.sleep(until - loop.time())
                self._exposed.tick(max(until, loop.time()))
        return None


class _Lookout(Machine):
    """Only the broker can tell when a day is over. This listens for it, and never publishes."""

    def __init__(self, exposed: Exposed, outages: Outages) -> None:
        self.subscriptions = exposed.subscriptions
        self._exposed, self._outages = exposed, outages

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        if not self.finished:
            self._exposed.receive(envelope, now)
            self.finished = self._outages.through is None or self._exposed.finished
        return ()
