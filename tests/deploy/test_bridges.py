import json

import kubernetes_validate

from deploy.grids import manifests, services, street
from ndsm_bridges.bridge import Bridge

DEVICES = """
[[households]]
name = "ven"
count = 2
device = { kind = "openadr", cert_file = "vtn.pem", key_file = "vtn.pem" }
[[households]]
name = "plug"
device = { kind = "mqtt", broker = "mqtt://127.0.0.1", username = "me", preset = "shelly", topic = "a" }
[[households]]
name = "far"
device = { kind = "p1", source = "/dev/ttyUSB0", remote = true }
"""
SERIAL = '[[households]]\nname = "near"\ndevice = { kind = "p1", source = "/dev/ttyUSB1" }'


def logins(folder):
    return list(json.loads((folder / "credentials.json").read_text())["passwords"])


def test_compose_gives_each_bridge_a_service_with_its_own_logins_only(generate, tmp_path):
    (tmp_path / "vtn.pem").write_text("a certificate")
    folder = generate("compose", street(tmp_path, more=DEVICES + SERIAL), "--port", 18830)
    found = services(folder)
    assert [logins(folder / "services" / f"bridge-{n}") for n in (0, 1)] == [["ven-0", "ven-1"], ["plug-0"]]
    device = Bridge.load(folder / "services" / "bridge-0" / "bridge.json").device
    assert (folder / device.cert_file).read_text() == "a certificate"
    assert found["bridge-1"]["environment"]["NDSM_BROKER"] == "mqtt://127.0.0.1:18830"
    assert found["bridge-1"]["environment"]["NDSM_DEVICE_PASSWORD"] is None
    assert found["bridge-2"]["devices"][0]["source"] == "/dev/ttyUSB1"
    assert [path.name for path in (folder / "external").iterdir()] == ["far-0"]
    assert Bridge.load(folder / "external" / "far-0" / "bridge.json").ids == logins(
        folder / "external" / "far-0"
    )


def test_kubernetes_gives_each_bridge_a_volume_and_refuses_a_serial_port(generate, refused, tmp_path):
    (tmp_path / "vtn.pem").write_text("a certificate")
    assert "remote = true" in refused("kubernetes", street(tmp_path, more=DEVICES + SERIAL))
    bridge = manifests(generate("kubernetes", street(tmp_path, more=DEVICES)))["StatefulSet", "bridge-1"]
    kubernetes_validate.validate(bridge, kubernetes_validate.utils.latest_version(), strict=True)
    assert bridge["spec"]["volumeClaimTemplates"]
