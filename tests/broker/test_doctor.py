from dataclasses import replace

import pytest

from broker.clients import ROOT, client, street, topics_before
from broker.foreign import EVERYTHING, Party, running
from ndsm.endpoint import UTILITY_LOGIN, Address
from ndsm_broker.doctor import examine
from ndsm_broker.local import LocalBroker, Tls
from ndsm_broker.login import Access


async def findings(source):
    return {each.check: each async for each in examine(Access(source), Address.parse(source.urls[0]))}


async def failures(source):
    return {check: each.text for check, each in (await findings(source)).items() if each.verdict != "ok"}


def test_without_a_url_it_checks_the_broker_that_run_would_start(ndsm, engine):
    first, *_, last = lines = ndsm("doctor", "--engine", engine).stdout.splitlines()
    assert first.startswith("Started")
    assert [line.split()[0] for line in lines[2:-1]] == ["ok"] * 6
    assert last == "ndsm can run on this broker."


async def test_a_good_broker_passes_and_keeps_nothing(mosquitto):
    endpoint = mosquitto().endpoint
    assert [each.verdict for each in (await findings(endpoint)).values()] == ["ok"] * 7
    async with client(endpoint) as reader:
        await reader.subscribe("#")
        await reader.publish(ROOT + "end")
        assert await topics_before(reader, "end") == []


@pytest.mark.parametrize(
    ("settings", "rules", "check", "text"),
    [
        (["allow_anonymous false"], EVERYTHING, "Login", "NDSM_USERNAME"),
        ([], "topic read ndsm/#", "Publishing", "write and read ndsm/g/#"),
        ([], f"{EVERYTHING}\ntopic deny ndsm/g/meter/+/action", "Publishing", "/action did not arrive"),
        (["retain_available false"], EVERYTHING, "Retained messages", "turn them on"),
        (["max_packet_size 131072"], EVERYTHING, "Packet size", "NDSM_MAX_PACKET_BYTES=131072"),
        (["message_size_limit 100000"], EVERYTHING, "Packet size", "NDSM_MAX_PACKET_BYTES=99328"),
        (["max_packet_size 2000"], EVERYTHING, "Packet size", "Raise the broker's limit"),
        (["use_username_as_clientid true"], "user lab\n" + EVERYTHING, "Shared login", "evicts the first"),
    ],
)
async def test_it_names_what_a_broker_lacks(mosquitto, settings, rules, check, text):
    endpoint = mosquitto(*settings, rules=rules).endpoint
    found = await failures(replace(endpoint, username="lab" if "user lab" in rules else None))
    assert next(iter(found)) == check
    assert text in found[check]


async def test_it_checks_tls(tmp_path):
    with LocalBroker(tmp_path, street(), tls=Tls(client_certificates=True)) as broker:
        assert "TLSv1.3" in (await findings(broker.credentials))["TLS"].text
        assert "NDSM_CA_FILE" in (await failures(replace(broker.credentials, ca_file=None)))["TLS"]
        assert "NDSM_CERT_FILE" in (await failures(replace(broker.credentials, client_folder=None)))["TLS"]


async def test_it_leaves_a_playing_utility_alone(broker, monkeypatch):
    monkeypatch.setattr(Party, "status_topic", "utility/status")
    async with running(broker.credentials.endpoint(UTILITY_LOGIN)) as utility:
        await utility.link.drain(60)
        assert (await findings(broker.credentials))["Publishing"].verdict == "skipped"
        assert utility.machine.connections == 1


def test_a_failed_check_fails_the_command(ndsm, mosquitto):
    broker = mosquitto()
    broker.process.kill()
    assert "failed   Connection" in ndsm("doctor", "--broker", broker.url, status=1).stdout
