"""The shell of a meter that no launcher will stop. It ends even if it misses the end of its run."""

import asyncio
from contextlib import suppress

from ndsm import topics
from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm.messages import Price
from ndsm.wire import Envelope, Rejected, decode
from ndsm_lab.faults.faulty_client import FaultyClient
from ndsm_lab.faults.partition import PartitionRunner

_LOOK_SECONDS = 5.0
# Enough for a broker's restart, however short --wait is.
_LEAST_LOOKS = 4


class StandaloneRunner(PartitionRunner):
    """On a quiet grid it asks for the retained programme again, and waits as long as that is there."""

    def __init__(self, faulty: FaultyClient, endpoint: Endpoint, wait_seconds: float | None) -> None:
        super().__init__(faulty, endpoint, wait_seconds)
        self._quiet_looks = 0
        self._price: Envelope | None = None

    async def run(self) -> None:
        tasks = [asyncio.create_task(work) for work in (super().run(), self._until_the_run_is_gone())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _deliver(self, envelope: Envelope) -> None:
        super()._deliver(envelope)
        if envelope.topic == topics.PRICE:
            self._price = envelope
        elif envelope.topic != self._faulty.status_topic and self._faulty.run == self._faulty.client.run:
            self._quiet_looks = 0

    async def _until_the_run_is_gone(self) -> None:
        """It counts looks and not time, so that a process that was frozen does not give up as it wakes."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            outages = self._faulty.outages
            if not self._faulty.client.run or (outages and outages.cut and outages.until is not None):
                continue
            if self._quiet_looks and self._saw_the_last_day():
                return
            if self._quiet_looks and self.link:
                self.link.subscribe(topics.PROGRAMME)
            seconds = self._quiet_looks * _LOOK_SECONDS
            if self._wait_seconds is not None and seconds >= max(
                self._wait_seconds, _LEAST_LOOKS * _LOOK_SECONDS
            ):
                lack = "has held no programme of its run" if self.link else "has been out of reach"
                raise NdsmError(
                    f"{self._faulty.client.name} stops: the broker {lack} for {seconds:g} s, so the run has "
                    "probably ended. If it goes on, start this meter again, with a longer --wait."
                )
            self._quiet_looks += 1

    def _saw_the_last_day(self) -> bool:
        if self._price and (programme := self._faulty.client.programme):
            with suppress(Rejected):
                price = decode(self._price, Price)
                return (price.run, price.day + 1) == (programme.run, programme.days)
        return False
