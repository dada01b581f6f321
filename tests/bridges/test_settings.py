import pytest

from ndsm.errors import InputError
from ndsm_lab import Scenario, load_scenario

MQTT = {"kind": "mqtt", "broker": "mqtt://127.0.0.1", "topic": "tele/a/SENSOR", "preset": "tasmota"}


@pytest.mark.parametrize(
    ("group", "problem"),
    [
        ({"device": {"kind": "modbus"}}, "device: 'modbus' is not a kind of device"),
        ({"device": {"kind": "p1"}}, "device.source: missing"),
        ({"device": {"kind": "p1", "source": "tcp://meter"}}, "is no P1 port"),
        ({"device": {"kind": "p1", "source": "/dev/a", "sorce": 1}}, "Did you mean source?"),
        ({"device": MQTT, "count": 2}, "one meter measures one household"),
        ({"device": MQTT, "load_kwh": [1] * 24}, "load_kwh and device both"),
        ({"device": MQTT, "timezone": "UTC"}, "Move it to the top"),
        ({"device": MQTT | {"preset": None}}, "give a preset"),
        ({"device": MQTT | {"unit": "W"}}, "device.unit: 'w' is not known"),
        ({"device": MQTT | {"topic": "tele/+/SENSOR"}}, "is not one topic"),
        ({"device": MQTT | {"password": "hunter2"}}, "set NDSM_DEVICE_PASSWORD"),
        ({"device": MQTT | {"broker": "mqtt://a:hunter2@b"}}, "set NDSM_DEVICE_PASSWORD"),
        ({"device": MQTT | {"password_variable": "HOME"}}, "starts with NDSM_DEVICE_PASSWORD"),
        ({"device": MQTT | {"home_assistant": "http://ha"}}, "home_assistant.broker: 'http://ha' is not a"),
        ({"device": {"kind": "openadr", "webhook_hosts": ["https://a/b"]}}, "is not a host"),
    ],
)
def test_a_bad_device_is_refused_with_the_remedy(group, problem):
    with pytest.raises(InputError) as refusal:
        Scenario(households=[group])
    assert problem in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


def test_a_device_is_read_as_people_type_it_and_is_saved_whole(tmp_path):
    (tmp_path / "home.toml").write_text(
        'timezone = "europe/amsterdam"\n[[households]]\n'
        'device = { kind = "OpenADR", cert_file = "a.crt", key_file = "a.key", home_assistant = "ha.local" }'
    )
    scenario = load_scenario(tmp_path / "home.toml")
    (group,) = scenario.households
    assert (scenario.timezone, group.external) == ("Europe/Amsterdam", True)
    assert group.device.cert_file == str(tmp_path / "a.crt")
    assert Scenario(**scenario.document()).households == scenario.households
