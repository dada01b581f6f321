"""Plain MQTT clients for the tests of the brokers."""

import socket

import aiomqtt

from ndsm.endpoint import Address
from ndsm_broker.credentials import issue_credentials

ROOT = "ndsm/g/"


def street():
    return issue_credentials("g", ["a", "b"], ["north", "south"])


def client(endpoint, *, identifier=None, will=None, timeout=60):
    address = Address.parse(endpoint.urls[0])
    return aiomqtt.Client(
        address.host,
        address.port,
        username=endpoint.username,
        password=endpoint.password,
        identifier=identifier or endpoint.username,
        tls_context=endpoint.tls_context() if address.tls else None,
        will=aiomqtt.Will(ROOT + will, b"will", qos=1, retain=True) if will else None,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        timeout=timeout,
    )


def log_in(broker, login, **options):
    return client(broker.credentials.endpoint(login), **options)


async def send(sender, topic, payload=b"x", *, qos=1, retain=False):
    await sender.publish(ROOT + topic, payload, qos=qos, retain=retain)


async def topics_before(reader, sentinel):
    """The topics of all messages up to the first with the sentinel's topic or payload."""
    topics = []
    async for message in reader.messages:
        topic = str(message.topic).removeprefix(ROOT)
        if sentinel in (topic, message.payload):
            return topics
        topics.append(topic)
    raise AssertionError("the messages ended")


async def cut(victim):
    """End a connection without a DISCONNECT, so that its will fires."""
    victim._client.socket().shutdown(socket.SHUT_RDWR)
    await dropped(victim)


async def dropped(victim):
    try:
        async for _ in victim.messages:
            pass
    except aiomqtt.MqttError:
        return
