"""A standalone meter ends even if it never gets the programme that ends its run."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from broker.clients import ROOT, client
from ndsm.errors import NdsmError
from ndsm.runner import MqttRunner
from ndsm_lab import Scenario
from ndsm_lab.hosting import standalone_runner
from ndsm_lab.hosting.placement import hosts, place
from ndsm_lab.hosting.serve import serve_hosts
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility

FLEET = resolve(Scenario(days=2, network={"hosting": "shared"}))


@pytest.fixture(autouse=True)
def quick_looks(monkeypatch):
    monkeypatch.setattr(standalone_runner, "_LOOK_SECONDS", 0.1)


class Unheard(MqttRunner):
    """A utility whose last programme is lost."""

    def send(self, envelopes):
        super().send(each for each in envelopes if getattr(each.body, "stage", None) != "finished")


@asynccontextmanager
async def playing(broker, folder, pause_at=None):
    meters = asyncio.create_task(serve_hosts(hosts(FLEET, place(FLEET)), lambda _: broker.endpoint, 1))
    with Ledger.write(folder / "ledger.sqlite", FLEET.settings({}), pause_at) as ledger:
        async with client(broker.endpoint) as viewer:
            await viewer.subscribe(ROOT + "price")
            utility = asyncio.create_task(Unheard(Utility(ledger), broker.endpoint).run())
            await anext(viewer.messages)
        try:
            yield meters, utility
        finally:
            for task in (meters, utility):
                task.cancel()
            await asyncio.gather(meters, utility, return_exceptions=True)


async def test_meters_that_saw_the_last_day_end_well(mosquitto, tmp_path):
    async with playing(mosquitto(), tmp_path) as (meters, utility):
        await utility
        assert await meters is None


@pytest.mark.parametrize(("restarts", "cause"), [(True, "has held no programme"), (False, "out of reach")])
async def test_meters_wait_through_a_pause_and_end_once_the_run_is_gone(mosquitto, tmp_path, restarts, cause):
    broker = mosquitto()
    async with playing(broker, tmp_path, pause_at=1) as (meters, utility):
        utility.cancel()
        assert not (await asyncio.wait([meters], timeout=1.5))[0]
        broker.restart() if restarts else broker.process.kill()
        with pytest.raises(NdsmError, match=f"{cause}.*--wait"):
            await meters
