"""A client says why it cannot connect, and neither gives up too soon nor hammers the broker."""

import os
import socket
import ssl
from dataclasses import replace

import pytest

from broker.clients import street
from broker.foreign import Party, Watched, running
from ndsm import runner
from ndsm.endpoint import Endpoint
from ndsm.errors import InputError
from ndsm.link import Link
from ndsm.runner import MqttRunner, Unreachable
from ndsm_broker.certificates import make_certificates
from ndsm_broker.local import LocalBroker, Tls


async def test_a_login_that_has_worked_outlasts_a_passing_refusal(mosquitto):
    broker = mosquitto()
    async with running(broker.endpoint) as client:
        broker.restart("allow_anonymous false")
        await client.until(lambda: broker.process.log().count("not authori") >= 3)
        broker.restart()
        await client.until(lambda: client.machine.connections == 2)


async def test_a_refusal_that_stays_ends_it(mosquitto, monkeypatch):
    monkeypatch.setattr(runner, "_REFUSAL_SECONDS", 0.2)
    broker = mosquitto()
    async with running(broker.endpoint) as client:
        broker.restart("allow_anonymous false")
        with pytest.raises(InputError, match="refused anonymous clients"):
            await client.task


async def test_a_login_that_never_worked_is_not_tried_again(broker):
    client = Watched(replace(broker.credentials.endpoint("a"), password="wrong"))
    with pytest.raises(InputError, match="refused the login 'a'"):
        await client.run()
    assert client.waits == []


async def test_a_subscription_that_was_never_granted_is_not_tried_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_REFUSAL_SECONDS", 0.1)
    with (
        LocalBroker(tmp_path, street(), engine="nats") as broker,
        pytest.raises(Unreachable, match=r"subscription to ndsm/g/meter/a/status.*access rules"),
    ):
        await Watched(broker.credentials.endpoint("b")).run()


async def test_an_evicted_client_waits_ever_longer_until_a_connection_has_lasted(mosquitto, monkeypatch):
    async def evict():
        await client.until(lambda: client.link and not client.link.unacknowledged)
        before = client.machine.connections
        rival = Link(endpoint, client.link.address, "ndsm-g-meter-a", print)
        await rival.open(())
        await client.until(lambda: client.machine.connections > before)
        rival.close()

    endpoint = mosquitto().endpoint
    monkeypatch.setattr(runner, "_LASTING_SECONDS", 1000)
    async with running(endpoint) as client:
        for _ in range(7):
            await evict()
        assert client.waits == [0.05, 0.1, 0.2, 0.4, 0.8, 1, 1]
        monkeypatch.setattr(runner, "_LASTING_SECONDS", 0)
        await evict()
        assert client.waits[7:] == [0.05]


async def test_a_missing_or_foreign_client_certificate_is_named(engine, tmp_path):
    other = make_certificates(tmp_path / "other", ["127.0.0.1"], ["a"])
    with LocalBroker(tmp_path, street(), engine=engine, tls=Tls(client_certificates=True)) as broker:
        for folder in (None, other.client_folder):
            endpoint = replace(broker.credentials, client_folder=folder).endpoint("a")
            with pytest.raises((InputError, Unreachable), match=r"client certificate.*NDSM_CERT_FILE"):
                await MqttRunner(Party(), endpoint, 1).run()


async def test_the_wrong_scheme_is_named(engine, tmp_path):
    for tls, wrong, right in ((Tls(), "mqtt", "mqtts"), (None, "mqtts", "mqtt")):
        with LocalBroker(tmp_path / wrong, street(), engine=engine, tls=tls) as broker:
            urls = [broker.urls[0].replace(right, wrong, 1)]
            with pytest.raises(Unreachable, match=f"write {right}://"):
                await MqttRunner(Party(), broker.credentials.with_urls(urls).endpoint("a"), 0).run()


def test_the_time_for_the_tls_handshake_can_be_set(ndsm):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        flags = ("--broker", f"mqtts://127.0.0.1:{mute.getsockname()[1]}", "--wait", 0, "--id", "a-0")
        said = ndsm("meter", *flags, status=1, NDSM_CONNECT_SECONDS="0.2").stderr
    assert "the TLS handshake took over 0.2 s" in said
    assert "raise NDSM_CONNECT_SECONDS" in said
    assert "above 0" in ndsm("meter", *flags, status=2, NDSM_CONNECT_SECONDS="nan").stderr


async def test_attempts_share_one_tls_context_until_a_file_is_renewed(tmp_path, monkeypatch):
    built, build = [], ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", lambda **files: built.append(1) or build(**files))
    ca_file = make_certificates(tmp_path, ["127.0.0.1"]).ca_file

    async def attempt(login):
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            url = f"mqtts://127.0.0.1:{closed.getsockname()[1]}"
            with pytest.raises(Unreachable):
                await MqttRunner(Party(), Endpoint((url,), "g", login, ca_file=ca_file), 0).run()

    for login in "aab":
        await attempt(login)
    assert len(built) == 1
    os.utime(ca_file, (1, 1))
    await attempt("a")
    assert len(built) == 2
