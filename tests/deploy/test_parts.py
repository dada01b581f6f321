"""A deployment's parts as processes on loopback."""

import json
import shutil

import psutil
import pytest

from deploy.grids import assert_as_simulated, await_settled, fault, play_until, street
from ndsm.errors import InputError
from ndsm_broker.credentials import Credentials
from ndsm_broker.local import LocalBroker, LocalCluster
from ndsm_deploy.utility import SettingsFile, claim
from ndsm_lab.results.folder import RunFolder


def start_utility(ndsm, folder, credentials, *flags):
    settings = folder / "services" / "utility" / "settings.json"
    files = ("--settings", settings, "--credentials", credentials, "--out", folder / "results")
    return ndsm.start("utility", *files, "--resume", *flags)


def start_meters(ndsm, folder, credentials):
    households = folder / "services" / "meter-0" / "households.json"
    return ndsm.start("meter", "--households", households, "--credentials", credentials)


@pytest.mark.slow
def test_killing_a_node_of_a_cluster_in_mid_run_changes_no_result(generate, ndsm, tmp_path):
    scenario, file = street(tmp_path, count=12), tmp_path / "cluster.json"
    folder = generate("compose", scenario, "--meters-per-container", 12)
    with LocalCluster(tmp_path / "nats", Credentials.load(folder / "credentials.json")) as cluster:
        cluster.credentials.save(file)
        utility = start_utility(ndsm, folder, file)
        play_until(file, 3)
        start_meters(ndsm, folder, file)
        await_settled(file, 3)
        # The node that serves the most connections.
        max(cluster.nodes, key=lambda node: psutil.Process(node.pid).num_fds()).kill()
        play_until(file, None)
        assert utility.wait() == 0
    assert_as_simulated(folder / "results", scenario)


def test_a_users_mechanism_goes_along_to_the_utility(generate, ndsm, tmp_path, own_modules):
    (rule := tmp_path / "sent_rule.py").write_text(
        "from ndsm_utility import Mechanism, Signal\n"
        "class Rule(Mechanism):\n"
        "    def signal(self, today):\n"
        "        return Signal(today.window, today.available, payment=1 + today.rng.random())\n"
    )
    scenario, file = street(tmp_path, more='[mechanism]\nkind = "sent_rule:Rule"'), tmp_path / "broker.json"
    folder = generate("compose", scenario, "--meters-per-container", 10)
    away = rule.rename(tmp_path / "away")
    with LocalBroker(tmp_path / "broker", Credentials.load(folder / "credentials.json")) as broker:
        broker.credentials.save(file)
        start_meters(ndsm, folder, file)
        assert start_utility(ndsm, folder, file).wait() == 0
    away.rename(rule)
    assert_as_simulated(folder / "results", scenario)


def test_the_results_service_writes_true_results_before_the_utility_exits(generate, ndsm, tmp_path):
    (tmp_path / "homes.csv").write_text(
        "timestamp,x,y,z\n"
        + "".join(f"2024-03-04 {h:02}:00,{','.join([str(1.0 if h == 18 else 0.3)] * 3)}\n" for h in range(24))
    )
    more = '[[households]]\ndata = "homes.csv"\n' + fault("partial", meter="*", days=[6])
    scenario, file = street(tmp_path, more=more), tmp_path / "broker.json"
    folder = generate("compose", scenario, "--meters-per-container", 10)
    data = (tmp_path / "homes.csv").rename(tmp_path / "away")
    with LocalBroker(tmp_path / "broker", Credentials.load(folder / "credentials.json")) as broker:
        broker.credentials.save(file)
        results = ndsm.start("deploy", "results", folder, "--follow")
        start_meters(ndsm, folder, file)
        assert start_utility(ndsm, folder, file, "--await-results").wait() == 0
    data.rename(tmp_path / "homes.csv")
    assert_as_simulated(folder / "results", scenario, ("days.csv", "meters.csv", "summary.json"))
    assert results.wait() == 0


def test_a_whole_run_goes_over_tls_with_client_certificates(ndsm, tmp_path):
    scenario = street(tmp_path, more='[[households]]\nname = "real"\nexternal = true')
    broker = ndsm.start("broker", scenario, "--tls", "--client-certificates", "--dir", "grid")
    assert "mqtts://" in broker.stdout.readline()
    file, elsewhere = tmp_path / "grid" / "credentials.json", tmp_path / "elsewhere"
    document = json.loads(file.read_text())
    elsewhere.mkdir()
    for name in ("ca.crt", "clients/real-0.crt", "clients/real-0.key"):
        shutil.copy(tmp_path / "grid" / "tls" / name, elsewhere)
    ndsm.start("meter", scenario, "--credentials", file)
    ndsm.start(
        *("meter", scenario, "--id", "real-0", "--broker", document["urls"][0]),
        NDSM_USERNAME="real-0",
        NDSM_PASSWORD=document["passwords"]["real-0"],
        NDSM_CA_FILE="elsewhere/ca.crt",
        NDSM_CERT_FILE="elsewhere/real-0.crt",
        NDSM_KEY_FILE="elsewhere/real-0.key",
    )
    ndsm("utility", scenario, "--credentials", file, "--out", "results")
    assert_as_simulated(tmp_path / "results", scenario)


@pytest.mark.parametrize("content", [b"", b"[]", b'{"version": 2, "settings": {}}', b"\xff\xfe\xfd"])
def test_a_file_that_holds_no_settings_is_refused(tmp_path, content):
    (tmp_path / "settings.json").write_bytes(content)
    with pytest.raises(InputError, match="not a settings file of version 1"):
        SettingsFile.load(tmp_path / "settings.json")


def test_the_utility_never_writes_over_results_that_have_no_ledger(tmp_path):
    (tmp_path / "days.csv").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        claim(RunFolder(tmp_path), resume=True)
