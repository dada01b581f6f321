"""Opt-in: NDSM_TEST_RABBITMQ names the folder with rabbitmq-server and epmd."""

import asyncio
import os

import pytest

from broker.clients import client
from broker.foreign import RabbitMq
from ndsm.endpoint import Endpoint
from ndsm_views.monitor.tap import tapping

pytestmark = pytest.mark.skipif("NDSM_TEST_RABBITMQ" not in os.environ, reason="set NDSM_TEST_RABBITMQ")


@pytest.fixture(scope="module")
def rabbit(tmp_path_factory):
    broker = RabbitMq(os.environ["NDSM_TEST_RABBITMQ"], tmp_path_factory.mktemp("rabbit"))
    yield broker
    broker.stop()


def test_a_run_gives_the_simulations_days(ndsm, rabbit, tmp_path):
    ndsm("run", "--days", 5, "--hosting", "shared", "--broker", rabbit.url, "--out", "run")
    ndsm("simulate", "--days", 5, "--out", "memory")
    assert (tmp_path / "run/meters.csv").read_bytes() == (tmp_path / "memory/meters.csv").read_bytes()


def test_the_doctor_finds_its_limits(ndsm, rabbit):
    said = ndsm("doctor", "--broker", rabbit.url, status=1).stdout
    assert "warning  Wildcards          They get no retained messages" in said
    assert "NDSM_MAX_PACKET_BYTES=131072" in said
    ndsm("doctor", "--broker", rabbit.url, NDSM_MAX_PACKET_BYTES="131072")


def test_inject_works_with_an_id_or_a_folder_and_says_why_not_with_a_glob(ndsm, rabbit, tmp_path):
    scenario = 'days = 1000\n[network]\nday_seconds = 100\n[[households]]\nname = "a"\ncount = 30\n'
    (tmp_path / "slow.toml").write_text(scenario)
    there = ("--broker", rabbit.url, "--grid", "slow")
    ndsm.start("meter", "slow.toml", *there)
    utility = ndsm.start("utility", "slow.toml", *there, "--out", "run")
    assert any("Settled day 0" in line for line in utility.stderr)
    assert "Injected" in ndsm("inject", "deviate", "--meter", "a-1", *there).stdout
    assert "Injected" in ndsm("inject", "run", "deviate", "--meter", "a-*", *there).stdout
    said = ndsm("inject", "deviate", "--meter", "a-*", *there, status=2).stderr
    assert "no retained messages to wildcards" in said


async def test_a_monitor_that_comes_late_gets_the_programme(rabbit):
    endpoint, events = Endpoint((rabbit.url,), "late"), asyncio.Queue()
    async with client(endpoint) as utility:
        await utility.publish("ndsm/late/programme", "{}", qos=1, retain=True)
    async with tapping(endpoint, [events.put_nowait]):
        assert (await events.get()).up
        assert (await events.get()).topic == "programme"
