"""A broker that will not pass on our messages ends the run, with the topic and the likely cause."""

import os
import re
import signal

import pytest

from broker.clients import street
from broker.foreign import EVERYTHING, Party
from ndsm import delivery
from ndsm.delivery import Undelivered
from ndsm.errors import InputError
from ndsm.runner import MqttRunner
from ndsm.wire import Envelope
from ndsm_broker.local import LocalBroker
from ndsm_broker.login import Access

STREET = 'days = 2\n[[households]]\nname = "a"\ncount = 30\n[network]\nhosting = "shared"\n'
TOWN = 'days = 2\n[[households]]\ncount = 2000\n[network]\nhosting = "concentrator"\n'


@pytest.mark.parametrize(
    ("rules", "topic"),
    [
        ("topic read ndsm/#", "/status"),
        (f"{EVERYTHING}\ntopic deny ndsm/+/meter/+/recommendation", "/recommendation"),
        (f"{EVERYTHING}\ntopic deny ndsm/+/meter/+/action", "/action"),
    ],
)
def test_a_run_whose_messages_are_dropped_fails_and_names_the_topic(ndsm, mosquitto, tmp_path, rules, topic):
    (tmp_path / "street.toml").write_text(STREET)
    said = ndsm("run", "street.toml", "--broker", mosquitto(rules=rules).url, status=1).stderr
    assert f"{topic}. Its access rules" in said
    assert "topic readwrite ndsm/local/#" in said
    assert "days settled" not in said


async def test_a_login_without_the_right_to_write_is_told_so(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(delivery, "_RESEND_SECONDS", 0.02)
    with (
        LocalBroker(tmp_path, street(), engine=engine) as broker,
        pytest.raises(Undelivered, match=r"ndsm/g/meter/a/status.*'ndsm-viewer-0'"),
    ):
        await MqttRunner(Party(), broker.credentials.endpoint("ndsm-viewer-0")).run()


async def test_a_frozen_broker_is_not_blamed(broker, monkeypatch):
    class Freezing(Party):
        def connected(self, now):
            os.kill(broker.pid, signal.SIGSTOP)
            self.wake_at = now + 1
            return [Envelope("meter/a/status", b"{}")]

        def tick(self, now):
            os.kill(broker.pid, signal.SIGCONT)
            self.wake_at, self.finished = None, True
            return ()

    monkeypatch.setattr(delivery, "_RESEND_SECONDS", 0.02)
    await MqttRunner(party := Freezing(), broker.credentials.endpoint("a")).run()
    assert party.finished


@pytest.mark.parametrize("limit", ["max_packet_size 131072", "message_size_limit 131072"])
def test_batches_over_the_brokers_limit_are_named(ndsm, mosquitto, tmp_path, limit):
    (tmp_path / "town.toml").write_text(TOWN)
    said = ndsm("run", "town.toml", "--broker", mosquitto(limit).url, status=1).stderr
    assert re.search(r"message of [\d,]+ bytes on ndsm/local/concentrator/.*NDSM_MAX_PACKET_BYTES", said)


def test_with_the_limit_set_the_batches_fit(ndsm, mosquitto, tmp_path):
    (tmp_path / "town.toml").write_text(TOWN)
    url = mosquitto("max_packet_size 65536").url
    ndsm("run", "town.toml", "--broker", url, "--out", "run", NDSM_MAX_PACKET_BYTES="65536")
    ndsm("simulate", "town.toml", "--out", "memory")
    assert (tmp_path / "run/meters.csv").read_bytes() == (tmp_path / "memory/meters.csv").read_bytes()


@pytest.mark.parametrize("value", ["128k", "1000", "-1", "1e6"])
def test_a_limit_that_cannot_be_used_is_refused(monkeypatch, value):
    monkeypatch.setenv("NDSM_MAX_PACKET_BYTES", value)
    with pytest.raises(InputError, match="such as 131072"):
        Access.find("g", ["mqtt://127.0.0.1"])
