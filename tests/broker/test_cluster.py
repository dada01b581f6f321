import asyncio
import itertools
from contextlib import ExitStack, suppress

import aiomqtt
import pytest

from broker.clients import ROOT, cut, log_in, send, street, topics_before
from ndsm.endpoint import UTILITY_LOGIN
from ndsm_broker.credentials import VIEWER_LOGINS
from ndsm_broker.local import LocalCluster, Tls

attempts = itertools.count()


@pytest.mark.slow
async def test_messages_retained_messages_and_wills_go_on_when_any_one_node_is_killed(tmp_path):
    # Elections take seconds of waiting, so the three cases run side by side.
    clusters = [
        LocalCluster(tmp_path / str(number), street(), tls=tls)
        for number, tls in enumerate([None, None, Tls(client_certificates=True)])
    ]
    with ExitStack() as stack:
        for cluster in clusters:
            stack.callback(cluster.stop)
        await asyncio.gather(*(asyncio.to_thread(cluster.start) for cluster in clusters))
        await asyncio.gather(*(lose_node(cluster, number) for number, cluster in enumerate(clusters)))


async def lose_node(cluster, number):
    assert len(set(cluster.credentials.urls)) == 3
    victim = cluster.nodes[number]
    near, far = (node for node in cluster.nodes if node is not victim)
    async with log_in(near, VIEWER_LOGINS[0]) as viewer:
        await viewer.subscribe([(ROOT + "price", 1), (ROOT + "meter/+/status", 1)])
        await until_retained(victim, [near, far], "programme", b"before")
        victim.kill()
        assert cluster.running
        await asyncio.gather(
            until_retained(far, [near, far], "price", b"after"), topics_before(viewer, b"after")
        )
        for node in (near, far):
            while await retained(node, "programme") != b"before":
                pass
        will = asyncio.create_task(topics_before(viewer, b"will"))
        while not will.done():
            with suppress(aiomqtt.MqttError):
                async with attempt(far, "a", will="meter/a/status") as meter:
                    await cut(meter)
            await asyncio.wait([will], timeout=0.5)
        await will


def attempt(node, login, **options):
    """A request made during an election is lost, so give up soon and come back under a new id."""
    return log_in(node, login, identifier=f"attempt-{next(attempts)}", timeout=1, **options)


async def until_retained(source, nodes, topic, payload):
    while True:
        with suppress(aiomqtt.MqttError):
            async with attempt(source, UTILITY_LOGIN) as utility:
                await send(utility, topic, payload, retain=True)
            if await asyncio.gather(*(retained(node, topic) for node in nodes)) == [payload] * len(nodes):
                return


async def retained(node, topic):
    with suppress(aiomqtt.MqttError, TimeoutError):
        async with attempt(node, VIEWER_LOGINS[1]) as viewer:
            await viewer.subscribe(ROOT + topic, qos=0)
            message = await asyncio.wait_for(anext(viewer.messages), 0.5)
            return message.payload if message.retain else None
    return None
