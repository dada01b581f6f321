import json

import aiomqtt

from bridges.homes import MONDAY, running
from ndsm_bridges.home import Request, Statement
from ndsm_bridges.home_assistant import HomeAssistantDevice
from ndsm_bridges.settings import HomeAssistant

PRICES = [0.1] * 18 + [0.8] * 6
CONFIG = "homeassistant/device/ndsm_local_home-0/config"


def test_please_shift_is_on_only_in_the_window_of_a_day_on_which_it_was_asked(open_home):
    home = open_home()
    device = HomeAssistantDevice(HomeAssistant(broker="127.0.0.1"), home, "local")
    assert (device.states()["price"], device.states()["energy"]) == ("None", "None")
    home.hear_request(Request(MONDAY, True, [18, 19, 21], PRICES))
    states = []
    for hour in range(25):
        home.read("import", 50 + hour, MONDAY.start + 3600 * hour + 1)
        states.append(device.states())
    assert [hour for hour in range(25) if states[hour]["please_shift"] == "ON"] == [18, 19, 21]
    assert [each["price"] for each in states] == [*map(str, PRICES), "None"]
    windows = [
        (states[hour]["window_start"][11:16], states[hour]["window_end"][11:16]) for hour in (0, 20, 22)
    ]
    assert windows == [("17:00", "19:00"), ("20:00", "21:00"), ("", "")]
    assert states[-1]["energy"] == "24.0"


async def test_it_announces_itself_again_when_home_assistant_starts_and_says_goodbye(open_home, home_broker):
    home = open_home()
    home.hear_statement(Statement(MONDAY, 1.25, PRICES))
    device = HomeAssistantDevice(HomeAssistant(broker=f"127.0.0.1:{home_broker}"), home, "local")

    async def announcement():
        seen = {}
        async for message in client.messages:
            seen[message.topic.value] = message.payload.decode()
            if message.topic.value.endswith("availability"):
                break
        return seen

    async with aiomqtt.Client("127.0.0.1", home_broker) as client:
        await client.subscribe([("homeassistant/device/#", 0), ("ndsm-home/#", 0)])
        async with running(device.run()):
            first = await announcement()
            await client.publish("homeassistant/status", "online")
            assert await announcement() == first
        assert await announcement() == {"ndsm-home/local/home-0/availability": "offline"}
    components = json.loads(first[CONFIG])["components"]
    assert first[components["bill"]["state_topic"]] == "1.25"
    topics = list(first)
    assert topics.index(components["price"]["state_topic"]) < topics.index(
        components["energy"]["state_topic"]
    )
