"""The payloads are made up, each in its device's shape."""

import json
from datetime import date, datetime

import aiomqtt
import pytest

from bridges.homes import AMSTERDAM, MONDAY, days_from, running, until
from ndsm_bridges.mqtt_meter import MqttMeter
from ndsm_bridges.settings import MqttDevice


def local(when):
    return datetime.fromtimestamp(when, AMSTERDAM).replace(tzinfo=None).isoformat()


def tasmota(when, kwh):
    return {"": {"Time": local(when), "SML": {"Total_in": kwh, "Total_out": 7.5, "Power_curr": -120}}}


# By preset and variant: the messages of one reading, by the levels below the topic.
SHAPES = {
    "Tasmota script": tasmota,
    "Tasmota plug": lambda when, kwh: {
        "": {"Time": local(when), "ENERGY": {"Total": kwh, "Today": 0.3, "Power": [10, 20, 30]}}
    },
    "Shelly bare": lambda when, kwh: {"": f"{1000 * kwh:.1f}"},
    "Shelly EM": lambda when, kwh: {"/energy": "9", "/total_returned": "0.0", "/total": f"{1000 * kwh:.1f}"},
    "Shelly 3EM": lambda when, kwh: {
        f"/emeter/{phase}/total": str(share * kwh) for phase, share in enumerate((500, 300, 200))
    },
    "Shelly Pro3EM": lambda when, kwh: {
        "": {"id": 0, "a_total_act_energy": 4.2, "total_act": 1000 * kwh, "total_act_ret": 0.0}
    },
    "Shelly ProEM": lambda when, kwh: {
        "": {"id": 0, "total_act_energy": 1000 * kwh, "total_act_ret_energy": 3}
    },
    "Shelly events": lambda when, kwh: {
        "": {"method": "NotifyStatus", "params": {"ts": when + 0.0, "emdata:0": {"total_act": 1000 * kwh}}}
    },
    "DSMR-reader topics": lambda when, kwh: {
        "/electricity_delivered_1": f"{kwh - 100:010.3f}",
        "/electricity_currently_delivered": "0.412",
        "/electricity_delivered_2": "000100.000",
    },
    "DSMR-reader JSON": lambda when, kwh: {
        "": {
            "timestamp": datetime.fromtimestamp(when, AMSTERDAM).isoformat(),
            "electricity_delivered_1": f"{kwh - 100:.3f}",
            "electricity_delivered_2": "100.000",
        }
    },
    "AMS-reader hourly": lambda when, kwh: {
        "": {"t": when, "data": {"P": 900, "tPI": kwh, "tPO": 0, "rtc": 0}}
    },
    "AMS-reader unset": lambda when, kwh: {"": {"t": 0, "data": {"P": 900, "tPI": kwh, "tPO": 0, "rtc": 0}}},
    "ESPHome sensor": lambda when, kwh: {"": f"{kwh:.3f}"},
    "Zigbee2MQTT clamp": lambda when, kwh: {"": {"energy": kwh, "linkquality": 87, "power": 900}},
}
STAMPED = ["Tasmota script", "Tasmota plug", "Shelly events", "DSMR-reader JSON", "AMS-reader hourly"]


@pytest.fixture
def meter(open_home):
    def meter(**keys):
        device = MqttDevice(broker="mqtt://127.0.0.1", topic="house/meter", **keys)
        home = open_home(device)
        adapter = MqttMeter(device, home, AMSTERDAM)

        def send(messages, retained=False):
            for below, payload in messages.items():
                text = payload if isinstance(payload, str) else json.dumps(payload)
                adapter.take(device.topic + below, text.encode(), retained)

        return home, send

    return meter


@pytest.mark.parametrize("shape", SHAPES)
def test_each_preset_reads_its_devices_messages(meter, shape):
    home, send = meter(preset=shape.split()[0])
    for step in range(3):
        send(SHAPES[shape](MONDAY.start + 300 * step, 1234.5 + 0.25 * step))
    assert home.total_kwh("import") == pytest.approx(0.5)
    assert home.problems() == {}
    assert (home.last_stamp() == MONDAY.start + 600) == (shape in STAMPED)


@pytest.mark.parametrize("minutes", [20, 60])
def test_stamps_without_a_zone_pass_through_the_repeated_hour(meter, minutes):
    (day,), (home, send) = days_from(date(2026, 10, 25), 1), meter(preset="tasmota")
    for when in range(day.start, day.end + 1, 60 * minutes):
        send(tasmota(when, 50 + (when - day.start) / 3600))
    assert home.usage(day) == ([1, 1, 2] + [1] * 21, [0] * 24)


def test_any_device_is_a_topic_key_paths_and_a_unit(meter):
    home, send = meter(keys=["a.0", "b.total"], unit="Wh", time_key="at")
    for hour in range(25):
        send(
            {
                "": {
                    "a": [1 + 300 * hour],
                    "b": {"total": 200 * hour},
                    "at": 1000 * (MONDAY.start + 3600 * hour),
                }
            }
        )
    assert home.usage(MONDAY).load_kwh == [0.5] * 24


@pytest.mark.parametrize(
    ("cause", "payload"),
    [
        ("missing key", {"SML": {"Power_curr": 5}}),
        ("missing key", "\udcff{"),
        ("missing key", "[" * 50_000),
        ("malformed", {"SML": {"Total_in": None}}),
        ("malformed", {"SML": {"Total_in": True}}),
        ("malformed", {"SML": {"Total_in": -3}}),
        ("malformed", '{"SML": {"Total_in": NaN}}'),
        ("malformed", '{"SML": {"Total_in": "1e999"}}'),
        ("malformed", " " * 70_000),
        ("unit", {"SML": {"Total_in": "50.6 W"}}),
        ("unit", {"SML": {"Total_in": 50.6, "unit": "Wh"}}),
        ("stamp", {"Time": "noon", "SML": {"Total_in": 50.6}}),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_a_bad_message_is_counted_and_never_becomes_a_load(meter, cause, payload):
    home, send = meter(preset="tasmota")
    for hour in range(25):
        send(tasmota(MONDAY.start + 3600 * hour, 50 + hour))
        if hour == 0:
            send({"": payload.encode(errors="replace").decode() if isinstance(payload, str) else payload})
    assert home.usage(MONDAY).load_kwh == [1] * 24
    assert home.problems() == {cause: 1}


@pytest.mark.parametrize(("unit", "per_hour"), [("kWh", 400), ("Wh", 0.4)])
def test_a_wrong_unit_in_the_scenario_gives_no_load(meter, unit, per_hour):
    home, send = meter(preset="tasmota", unit=unit)
    for hour in range(30):
        send(tasmota(MONDAY.start + 3600 * hour, per_hour * (1000 + hour)))
    usage = home.usage(MONDAY)
    assert usage is None or usage.load_kwh is None
    assert home.problems().keys() & {"jump", "unit"}


def test_a_missing_tariff_is_not_a_zero_and_a_retained_number_is_of_unknown_age(meter):
    home, send = meter(preset="dsmr-reader")
    send({"/electricity_delivered_1": "1.0", "/electricity_delivered_2": "1.0"}, retained=True)
    send({"/electricity_delivered_1": "5.0"})
    send({"/electricity_delivered_1": "5.1"})
    assert home.total_kwh("import") is None
    assert home.problems() == {"missing key": 1}


async def test_a_meter_is_read_through_a_real_broker(open_home, home_broker):
    device = MqttDevice(broker=f"127.0.0.1:{home_broker}", preset="tasmota", topic="tele/house/SENSOR")
    home = open_home(device)
    async with aiomqtt.Client("127.0.0.1", home_broker) as client:
        await client.publish(device.topic, json.dumps(tasmota(MONDAY.start, 50)[""]), qos=1, retain=True)
        async with running(MqttMeter(device, home, AMSTERDAM).run()):
            await until(home, home.last_stamp)
            for hour in range(1, 25):
                await client.publish(
                    device.topic, json.dumps(tasmota(MONDAY.start + 3600 * hour, 50 + hour)[""])
                )
            assert (await until(home, lambda: home.usage(MONDAY))).load_kwh == [1] * 24
