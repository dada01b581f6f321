"""The manifests are valid, and their pods' commands play the run from the files that each pod mounts."""

import base64

import kubernetes_validate
import pytest
import yaml

from deploy.grids import assert_as_simulated, fault, street
from ndsm_broker.credentials import Credentials
from ndsm_broker.local import LocalBroker


def manifests(folder):
    found = yaml.safe_load_all((folder / "kubernetes.yaml").read_text())
    return {(each["kind"], each["metadata"]["name"]): each for each in found}


def start_pod(ndsm, found, name, ordinal, url):
    """Do what the kubelet would for a pod's first container, with its mounts under the test's folder."""
    pod, root = found["StatefulSet", name]["spec"]["template"]["spec"], ndsm.folder / f"{name}-{ordinal}"
    for source in pod["volumes"][0]["projected"]["sources"]:
        data = found["Secret", source["secret"]["name"]]["data"]
        for item in source["secret"]["items"]:
            (root / item["path"]).parent.mkdir(parents=True, exist_ok=True)
            (root / item["path"]).write_bytes(base64.b64decode(data[item["key"]]))
    container = pod["containers"][0]
    own = container["volumeMounts"][0]
    folder = root / own["subPathExpr"].replace("$(POD)", root.name)

    def local(text):
        return (
            str(ndsm.folder / "grid" / "results")
            if text == "/results"
            else text.replace(own["mountPath"], str(folder))
        )

    environment = {each["name"]: local(each["value"]) for each in container["env"] if "value" in each}
    return ndsm.start(*map(local, container["args"]), NDSM_BROKER=url, **environment)


@pytest.mark.parametrize("flags", [(), ("--cluster", "--dashboard", "--tls", "--client-certificates")])
def test_the_manifests_are_valid_and_every_container_has_a_probe_and_requests(generate, tmp_path, flags):
    found = manifests(generate("kubernetes", street(tmp_path), "--meters-per-container", 2, *flags))
    for each in found.values():
        # Loading the schema takes most of the time, so of the Secrets one stands for all.
        if each["kind"] != "Secret" or each["metadata"]["name"] == "utility":
            kubernetes_validate.validate(each, kubernetes_validate.utils.latest_version(), strict=True)
    sets = {name: each["spec"] for (kind, name), each in found.items() if kind == "StatefulSet"}
    assert {name: spec["replicas"] for name, spec in sets.items()} == {
        "broker": 3 if flags else 1,
        "utility": 1,
        "meter": 2,
    }
    assert sets["utility"]["volumeClaimTemplates"]
    for spec in sets.values():
        assert ("Service", spec["serviceName"]) in found
        for container in spec["template"]["spec"]["containers"]:
            assert container["readinessProbe"]
            assert container["resources"]["requests"].keys() == {"cpu", "memory"}


def test_the_pods_play_the_run_and_the_true_discomfort_can_be_had(generate, ndsm, tmp_path, own_modules):
    (tmp_path / "modest_rule.py").write_text(
        "from ndsm_meter import Obedient\n"
        "class Rule(Obedient):\n"
        "    def declare(self, discomfort, day): return discomfort / 2\n"
    )
    scenario = street(tmp_path, group='behaviour = "modest_rule:Rule"', more=fault("duplicate", meter="a-*"))
    folder = generate("kubernetes", scenario, "--meters-per-container", 2)
    found, source = manifests(folder), (tmp_path / "modest_rule.py").rename(tmp_path / "away")
    with LocalBroker(tmp_path / "broker", Credentials.load(folder / "credentials.json")) as broker:
        meters = [start_pod(ndsm, found, "meter", ordinal, broker.urls[0]) for ordinal in range(2)]
        utility = start_pod(ndsm, found, "utility", 0, broker.urls[0])
        assert [meter.wait() for meter in meters] == [0, 0]
        assert any("as the meters declared it" in line for line in utility.stderr)
        assert utility.poll() is None
    source.rename(tmp_path / "modest_rule.py")
    with pytest.raises(AssertionError):
        assert_as_simulated(folder / "results", scenario)
    ndsm("deploy", "results", folder)
    assert_as_simulated(folder / "results", scenario, ("days.csv", "meters.csv", "summary.json"))


def test_only_the_same_scenario_continues_the_ledger_on_the_volume(generate, tmp_path):
    def results_folder(**keys):
        pod = manifests(generate("kubernetes", street(tmp_path, **keys)))["StatefulSet", "utility"]
        return pod["spec"]["template"]["spec"]["containers"][0]["volumeMounts"][-1]["subPath"]

    assert results_folder() == results_folder(days=20) != results_folder(group="omega = 0.5")
    assert results_folder(more=fault("silent", meter="a-0")) != results_folder(
        more=fault("deviate", meter="a-0")
    )


def test_a_shard_too_large_for_a_secret_is_refused(refused, tmp_path):
    scenario = street(tmp_path, count=5000, group='hosting = "concentrator"')
    assert "Lower --meters-per-container" in refused("kubernetes", scenario, "--meters-per-container", 5000)
