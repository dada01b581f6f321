"""The device under test is a plain MQTT client, which knows only the protocol."""

import asyncio
import json

import aiomqtt

from ndsm_lab import Scenario

DESIRED_KWH = [0.3] * 18 + [1.0] + [0.3] * 5
SHIFTABLE = 0.4


def shifted(window, headroom_kwh):
    """Move the window's shiftable load to the slot with the most room."""
    load = [kwh * (1 - SHIFTABLE) if slot in window else kwh for slot, kwh in enumerate(DESIRED_KWH)]
    load[headroom_kwh.index(max(headroom_kwh))] += sum(DESIRED_KWH) - sum(load)
    return load


def reply_to(kind, message):
    """The topic and the fields of the answer, if one is due."""
    if kind == "recommendation":
        return "action", {key: message[key] for key in ("day", "round", "load_kwh")}
    if message["stage"] == "enrolling":
        shiftable = [SHIFTABLE * kwh for kwh in DESIRED_KWH]
        return "enrolment", {"day": message["day"], "load_kwh": [DESIRED_KWH], "shiftable_kwh": [shiftable]}
    if message["stage"] == "offering":
        loads = list(map(shifted, message["windows"], message["headroom_kwh"]))
        terms = {"load_kwh": loads, "discomfort": [0.5] * len(loads), "max_discomfort": 0.5}
        return "offer", {"call": message["call"], **terms}
    return None


async def be_a_meter(login):
    own = f"{login.root}meter/{login.username}/"
    async with aiomqtt.Client(
        login.host, login.port, username=login.username, password=login.password
    ) as client:
        await client.subscribe(login.root + "programme", qos=1)
        await client.subscribe(own + "recommendation", qos=1)
        async for received in client.messages:
            message = json.loads(received.payload)
            if message.get("stage") in ("finished", "failed"):
                return
            if reply := reply_to(received.topic.value.rpartition("/")[2], message):
                topic, fields = reply
                await client.publish(
                    own + topic, json.dumps({"version": 1, "run": message["run"], **fields}), qos=1
                )


def test_the_device_enrols_and_shifts_when_it_is_asked(ndsm_grid):
    groups = [{"name": "a", "count": 5}, {"name": "device", "count": 1, "external": True}]
    grid = ndsm_grid(Scenario(days=7, households=groups))

    asyncio.run(be_a_meter(grid.login("device-0")))

    rows = grid.result().meter("device-0")
    assert [row.outcome for row in rows] == ["followed"] * 7
    assert {row.window_kwh for row in rows if row.asked} == {0.6}
