"""The manifests are valid, and their pods' commands play the run from the files that each pod mounts."""

import base64
import json
import shutil

import kubernetes_validate
import pytest

from deploy.grids import RELEASED_MANIFESTS, assert_as_simulated, fault, manifests, street
from ndsm_broker.credentials import Credentials
from ndsm_broker.local import LocalBroker


def mounted(found, name):
    """All that the Secrets put on the node of a StatefulSet's pod, by path."""
    secrets, *others = found["StatefulSet", name]["spec"]["template"]["spec"]["volumes"]
    assert all("emptyDir" in each for each in others)
    return {
        item["path"]: base64.b64decode(found["Secret", source["secret"]["name"]]["data"][item["key"]])
        for source in secrets["projected"]["sources"]
        for item in source["secret"]["items"]
    }


def start_pod(ndsm, found, name, url):
    """Do what the kubelet would for a pod's first container, with its mounts under the test's folder."""
    pod, root = found["StatefulSet", name]["spec"]["template"]["spec"], ndsm.folder / f"{name}-0"
    for path, content in mounted(found, name).items():
        (root / path).parent.mkdir(parents=True, exist_ok=True)
        (root / path).write_bytes(content)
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
        **({"nats": 3} if flags else {"broker": 1}),
        **dict.fromkeys(("utility", "meter-0", "meter-1"), 1),
    }
    assert sets["utility"]["volumeClaimTemplates"]
    for spec in sets.values():
        selector = found["Service", spec["serviceName"]]["spec"]["selector"]
        assert selector.items() <= spec["template"]["metadata"]["labels"].items()
        for container in spec["template"]["spec"]["containers"]:
            assert container["readinessProbe"]
            assert container["resources"]["requests"].keys() == {"cpu", "memory"}


@pytest.mark.slow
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
        meters = [start_pod(ndsm, found, name, broker.urls[0]) for name in ("meter-0", "meter-1")]
        utility = start_pod(ndsm, found, "utility", broker.urls[0])
        assert [meter.wait() for meter in meters] == [0, 0]
        assert any("as the meters declared it" in line for line in utility.stderr)
        assert utility.poll() is None
    source.rename(tmp_path / "modest_rule.py")
    with pytest.raises(AssertionError):
        assert_as_simulated(folder / "results", scenario)
    ndsm("deploy", "results", folder)
    assert_as_simulated(folder / "results", scenario, ("days.csv", "meters.csv", "summary.json"))


def test_a_meter_pod_mounts_only_its_own_households_and_logins(generate, tmp_path):
    found = manifests(generate("kubernetes", street(tmp_path), "--meters-per-container", 2))
    for name, ids in (("meter-0", ["a-0", "a-1"]), ("meter-1", ["a-2", "a-3"])):
        files = mounted(found, name)
        assert files.keys() == {f"{name}/households.json", f"{name}/credentials.json"}
        assert [each["id"] for each in json.loads(files[f"{name}/households.json"])["households"]] == ids
        assert list(json.loads(files[f"{name}/credentials.json"])["passwords"]) == ids


def test_generating_again_keeps_what_cannot_change_and_stops_what_has_gone(generate, tmp_path):
    def sets(found):
        return {name: each["spec"] for (kind, name), each in found.items() if kind == "StatefulSet"}

    def fixed(spec):
        return {key: value for key, value in spec.items() if key not in ("replicas", "template")}

    folder = generate("kubernetes", street(tmp_path))
    shutil.copy(RELEASED_MANIFESTS, folder / "kubernetes.yaml")
    for flags, running in (
        (("--meters-per-container", 2), {"broker", "utility", "meter-0", "meter-1"}),
        (("--meters-per-container", 4, "--cluster"), {"nats", "utility", "meter-0"}),
        (("--meters-per-container", 2), {"broker", "utility", "meter-0", "meter-1"}),
    ):
        before, after = manifests(folder), manifests(generate("kubernetes", street(tmp_path), *flags))
        assert all(fixed(sets(after)[name]) == fixed(spec) for name, spec in sets(before).items())
        assert {name for name, spec in sets(after).items() if spec["replicas"]} == running
        filled = {name for (_, name), each in after.items() if "data" in each}
        assert filled == {path.partition("/")[0] for name in running for path in mounted(after, name)}
        assert ledger_folder(after) == ledger_folder(before)


@pytest.mark.parametrize("text", ["a: [", "just words", "kind: Secret"])
def test_damaged_manifests_are_not_written_over(generate, refused, tmp_path, text):
    file = generate("kubernetes", street(tmp_path)) / "kubernetes.yaml"
    file.write_text(text)
    assert "kubernetes.yaml is damaged" in refused("kubernetes", street(tmp_path))
    assert file.read_text() == text


def ledger_folder(found):
    pod = found["StatefulSet", "utility"]["spec"]["template"]["spec"]
    return pod["containers"][0]["volumeMounts"][-1]["subPath"]


def test_only_the_same_scenario_continues_the_ledger_on_the_volume(generate, tmp_path):
    def results_folder(**keys):
        return ledger_folder(manifests(generate("kubernetes", street(tmp_path, **keys))))

    assert results_folder() == results_folder(days=20) != results_folder(group="omega = 0.5")
    assert results_folder(more=fault("silent", meter="a-0")) != results_folder(
        more=fault("deviate", meter="a-0")
    )


def test_a_shard_too_large_for_a_secret_is_refused(refused, tmp_path):
    scenario = street(tmp_path, count=5000, group='hosting = "concentrator"')
    assert "Lower --meters-per-container" in refused("kubernetes", scenario, "--meters-per-container", 5000)
