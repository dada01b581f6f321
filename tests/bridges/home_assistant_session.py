"""What a user would do in Home Assistant, without a browser. Run with its Python: MOSQUITTO NDSM."""

import asyncio
import itertools
import json
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import aiohttp
from paho.mqtt import publish

SITE, BROKER_PORT, ENTITY = "http://127.0.0.1:8123", 1883, "sensor.ndsm_home_0_"
MIDNIGHT = 1767571200
SCENARIO = """
start = 2026-01-05
days = 3
mechanism.learning_days = 1
tariff.threshold_kwh = 5.5
[[households]]
load_kwh = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]
[[households]]
name = "home"
k = 0.01
omega = 0.01
[households.device]
kind = "mqtt"
broker = "127.0.0.1"
preset = "ams-reader"
topic = "ams"
home_assistant = "127.0.0.1"
"""


async def eventually(ask):
    async with asyncio.timeout(600):
        while True:
            with suppress(aiohttp.ClientError):
                if answer := await ask():
                    return answer
            await asyncio.sleep(1)


def send_reading(hour):
    kwh = 100 + hour + 4 * (hour > 18)  # Day 0 has a peak at 18:00.
    payload = json.dumps({"t": MIDNIGHT + 3600 * hour, "data": {"tPI": kwh, "tPO": 5}})
    publish.single("ams", payload, qos=1, retain=True, hostname="127.0.0.1")


async def main(http):
    async def call(method, path, **keys):
        async with http.request(method, SITE + path, raise_for_status=True, **keys) as reply:
            return await reply.json()

    async def command(kind, **keys):
        await link.send_json({"id": next(numbers), "type": kind} | keys)
        reply = await link.receive_json()
        assert reply["success"], reply
        return reply["result"]

    async def states():
        return {
            s["entity_id"]: s["state"] for s in await call("GET", "/api/states") if ".ndsm_" in s["entity_id"]
        }

    async def shows(name, test):
        with suppress(ValueError, KeyError):
            return test(float((await states())[ENTITY + name]))

    async def is_running():
        return (await call("GET", "/api/config"))["state"] == "RUNNING"

    async def validation():
        found = await command("energy/validate")
        # A new sensor has no statistics until they are compiled, which is every five minutes.
        return "statistics_not_defined" not in str(found) and found

    user = {"client_id": SITE, "name": "Test", "username": "test", "password": "test", "language": "en"}
    code = (await eventually(lambda: call("POST", "/api/onboarding/users", json=user)))["auth_code"]
    grant = {"grant_type": "authorization_code", "code": code, "client_id": SITE}
    token = (await call("POST", "/auth/token", data=grant))["access_token"]
    http.headers["Authorization"] = f"Bearer {token}"
    await eventually(is_running)
    flow = await call("POST", "/api/config/config_entries/flow", json={"handler": "mqtt"})
    other = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    broker = {"broker": "127.0.0.1", "port": BROKER_PORT, "other_settings": other}
    await call("POST", f"/api/config/config_entries/flow/{flow['flow_id']}", json=broker)

    send_reading(0)
    await eventually(lambda: shows("energy", lambda kwh: kwh == 0))
    for hour in range(1, 24 + 19):
        send_reading(hour)
    await eventually(lambda: shows("energy", lambda kwh: kwh == 46))
    await eventually(lambda: shows("bill", lambda bill: bill > 0))
    await eventually(lambda: shows("price", lambda price: price > 0))

    link, numbers = await http.ws_connect(SITE + "/api/websocket"), itertools.count(1)
    await link.receive_json()
    await link.send_json({"type": "auth", "access_token": token})
    await link.receive_json()
    grid = {
        "type": "grid",
        "stat_energy_from": ENTITY + "energy",
        "stat_energy_to": ENTITY + "export",
        "entity_energy_price": ENTITY + "price",
    }
    await command("energy/save_prefs", energy_sources=[grid])
    return {
        "interfaces": [name for _, name in socket.if_nameindex()],
        "devices": [d["name"] for d in await command("config/device_registry/list") if "ndsm" in d["name"]],
        "validation": await eventually(validation),
        "states": {name: state for name, state in (await states()).items() if not name.endswith("_cost")},
    }


async def session():
    async with aiohttp.ClientSession() as http:
        print(json.dumps(await main(http)))


Path("configuration.yaml").write_text("homeassistant:\n  currency: EUR\nrecorder:\nenergy:\nconfig:\n")
Path("mosquitto.conf").write_text(f"listener {BROKER_PORT} 127.0.0.1\nallow_anonymous true\nuser root\n")
Path("home.toml").write_text(SCENARIO)
for program in (
    [sys.argv[1], "-c", "mosquitto.conf"],
    [sys.executable, "-m", "homeassistant", "--config", ".", "--skip-pip"],
    [sys.argv[2], "run", "home.toml", "--out", "run"],
):
    subprocess.Popen(program, stdout=sys.stderr)
asyncio.run(session())
