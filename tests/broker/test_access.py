import socket
from contextlib import AsyncExitStack
from dataclasses import replace

import aiomqtt
import psutil
import pytest

from broker.clients import ROOT, client, cut, dropped, log_in, send, topics_before
from ndsm.endpoint import UTILITY_LOGIN, concentrator_login
from ndsm_broker.credentials import OPERATOR_LOGINS, VIEWER_LOGINS

NORTH, VIEWER, OPERATOR = concentrator_login("north"), VIEWER_LOGINS[0], OPERATOR_LOGINS[0]
KINDS = ("enrolment", "offer", "action", "status", "recommendation", "notice")
OWNERS = (
    *(f"meter/{name}" for name in ("a", "b", "north", NORTH, VIEWER, OPERATOR)),
    *(f"concentrator/{name}" for name in ("north", "south", "a")),
)
PUBLIC = {"programme", "price", "utility/status"}
TOPICS = sorted(
    PUBLIC | {"utility/echo", "control/request", "control/ack"} | {f"{o}/{k}" for o in OWNERS for k in KINDS}
)


def own(owner, *kinds):
    return {f"{owner}/{kind}" for kind in kinds}


@pytest.mark.parametrize(("login", "owner"), [("a", "meter/a"), (NORTH, "concentrator/north")])
async def test_a_meter_or_concentrator_reads_only_public_topics_and_its_own(broker, login, owner):
    wildcards = [f"{ROOT}{f}" for f in ("#", "meter/+/recommendation", "meter/b/#", "meter/*/notice", ">")]
    internals = ["#", "+/+/+/+/+", "$SYS/#", "$MQTT/#", "$MQTT/sub/#", "$MQTT/msgs/#", "$JS/#"]
    async with log_in(broker, UTILITY_LOGIN) as utility, log_in(broker, login) as reader:
        await send(utility, "meter/b/recommendation", retain=True)
        await utility.subscribe(ROOT + "meter/b/#", qos=1)
        # At QoS 0 both brokers keep one sender's messages in order across subscriptions.
        await reader.subscribe([(f, 0) for f in (*wildcards, *internals, *(ROOT + t for t in TOPICS))])
        for topic in TOPICS:
            await send(utility, topic)
        await send(utility, "price", b"end")
        seen = await topics_before(reader, b"end")
    assert set(seen) == PUBLIC | own(owner, "recommendation", "notice", "status")


@pytest.mark.parametrize(
    ("login", "allowed"),
    [
        ("a", own("meter/a", "enrolment", "offer", "action", "status")),
        (NORTH, own("concentrator/north", "enrolment", "offer", "action", "status")),
        (VIEWER, set()),
        (OPERATOR, {"control/request"}),
    ],
)
async def test_a_login_writes_only_its_own_topics(broker, login, allowed):
    async with log_in(broker, UTILITY_LOGIN) as utility, log_in(broker, login) as writer:
        await utility.subscribe(ROOT + "#", qos=0)
        for topic in TOPICS:
            await send(writer, topic, qos=0, retain=True)
        # A broker answers this only after it has handled what the same client sent before.
        await writer.subscribe(ROOT + "price", qos=0)
        await send(utility, "end")
        assert set(await topics_before(utility, "end")) == allowed
        async with log_in(broker, VIEWER_LOGINS[1]) as late:
            await late.subscribe(ROOT + "#", qos=0)
            await send(utility, "end")
            assert set(await topics_before(late, "end")) <= allowed


async def test_a_forbidden_message_is_not_delivered_at_qos_1_either(broker):
    async with log_in(broker, UTILITY_LOGIN) as utility, log_in(broker, "a") as meter:
        await utility.subscribe(ROOT + "#", qos=1)
        for topic in ("meter/b/action", "concentrator/north/action", "price", "control/request"):
            # Not awaited, since a broker need not acknowledge what it refuses.
            meter._client.publish(ROOT + topic, b"x", qos=1)
        await send(meter, "meter/a/action")
        assert await topics_before(utility, "meter/a/action") == []


async def test_a_will_reaches_only_a_topic_that_its_login_may_write(broker):
    forged = ["meter/b/status", "concentrator/north/status", "utility/status", "control/request"]
    wills = [(VIEWER, f"meter/{VIEWER}/status"), *(("a", topic) for topic in forged), ("a", "meter/a/status")]
    async with log_in(broker, UTILITY_LOGIN) as utility:
        await utility.subscribe(ROOT + "#", qos=1)
        for login, topic in wills:
            async with log_in(broker, login, will=topic) as victim:
                await cut(victim)
        assert await topics_before(utility, "meter/a/status") == []
        async with log_in(broker, VIEWER) as late:
            await late.subscribe(ROOT + "#", qos=0)
            await send(utility, "end")
            assert set(await topics_before(late, "end")) <= {"meter/a/status"}


async def test_anonymous_clients_strangers_and_wrong_passwords_are_refused(broker):
    meter = broker.credentials.endpoint("a")
    for changes in (
        {"username": None, "password": None},
        {"password": None},
        {"password": broker.credentials.passwords["b"]},
        {"username": "stranger"},
    ):
        with pytest.raises(aiomqtt.MqttCodeError, match=r"Not authorized|Bad user name"):
            async with client(replace(meter, **changes), identifier="someone"):
                pass


async def test_all_viewers_and_operators_watch_the_whole_grid_at_once(broker):
    async with AsyncExitStack() as stack, log_in(broker, UTILITY_LOGIN) as utility:
        watchers = []
        for pool in [VIEWER_LOGINS] * 16 + [OPERATOR_LOGINS] * 8:
            endpoint = stack.enter_context(broker.credentials.lease(pool))
            watcher = await stack.enter_async_context(client(endpoint, identifier=f"w{len(watchers)}"))
            await watcher.subscribe(ROOT + "#", qos=1)
            watchers.append(watcher)
        await send(utility, "meter/a/recommendation")
        await send(utility, "end")
        for watcher in watchers:
            assert await topics_before(watcher, "end") == ["meter/a/recommendation"]


@pytest.mark.parametrize("engine", ["mosquitto"], indirect=True)
async def test_on_mosquitto_a_meter_cannot_evict_another(broker):
    async with log_in(broker, "b") as victim, log_in(broker, "a", identifier="b"):
        await victim.subscribe(ROOT + "meter/b/status", qos=1)
        await send(victim, "meter/b/status")
        assert await topics_before(victim, "meter/b/status") == []


@pytest.mark.parametrize("engine", ["nats"], indirect=True)
async def test_on_nats_a_meter_that_takes_anothers_client_id_evicts_it_but_reads_nothing(broker):
    async with log_in(broker, UTILITY_LOGIN) as utility, log_in(broker, "b") as victim:
        await victim.subscribe(ROOT + "meter/b/recommendation", qos=1)
        async with log_in(broker, "a", identifier="b") as usurper:
            await dropped(victim)
            await usurper.subscribe(ROOT + "price", qos=1)
            await send(utility, "meter/b/recommendation")
            await send(utility, "price")
            assert await topics_before(usurper, "price") == []


@pytest.mark.parametrize("engine", ["nats"], indirect=True)
def test_the_nats_protocol_stays_on_loopback_and_refuses_the_grids_logins(broker):
    (address,) = (
        link.laddr
        for link in psutil.Process(broker.pid).net_connections()
        if link.status == psutil.CONN_LISTEN and not broker.urls[0].endswith(f":{link.laddr.port}")
    )
    assert address.ip == "127.0.0.1"
    login = f'{{"user": "{UTILITY_LOGIN}", "pass": "{broker.credentials.passwords[UTILITY_LOGIN]}"}}'
    with socket.create_connection(address) as link, link.makefile("rb") as replies:
        replies.readline()
        link.sendall(f"CONNECT {login}\r\n".encode())
        assert b"Authorization Violation" in replies.readline()
