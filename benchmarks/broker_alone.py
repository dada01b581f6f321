"""The limit that the broker alone sets: ready-made packets over bare sockets, so no client is in the way."""

import socket
import struct
import time
from collections.abc import Iterator

from pydantic_core import to_json

from benchmarks.exchange import Fleet, Message, answer
from benchmarks.product import Bench
from benchmarks.targets import Row
from ndsm import topics
from ndsm.endpoint import UTILITY_LOGIN, Address, Endpoint
from ndsm_broker.credentials import issue_credentials
from ndsm_broker.local import LocalBroker

_SECONDS, _MOST_SECONDS = 1, 30
_CONNECT, _PUBLISH, _SUBSCRIBE = 0x10, 0x30, 0x82
_AT_LEAST_ONCE, _ACK_BYTES = 0x02, 4


def limit(bench: Bench) -> Iterator[Row]:
    fleet, everyone = Fleet(5000), slice(0, None)
    lone, packed, event = (
        fleet.recommendation(0, 0),
        fleet.packed(0, everyone),
        fleet.event(0, everyone, False),
    )
    with LocalBroker(
        bench.folder / "alone", issue_credentials("local", ["a"]), engine=bench.engine
    ) as broker:
        utility, meter = (_connect(broker.credentials.endpoint(name)) for name in (UTILITY_LOGIN, "a"))
        with utility, meter:
            topic = _text(topics.root("local") + "meter/a/recommendation")
            meter.sendall(_packet(_SUBSCRIBE, b"\0\1" + topic + b"\0"))
            _receive(meter, 5)
            for name, meters, messages, at_once in (
                ("a connection for each meter", 1, [lone, answer(lone), fleet.price(0)], 50),
                ("packed batches, mean days", 5000, [packed, answer(packed)], 1),
                ("packed batches, recorded days", 1000, _thousand(event), 1),
            ):
                rate = meters * at_once * _rounds_a_second(utility, meter, topic, messages * at_once)
                yield Row("The broker alone", name, None, rate)


def _thousand(event: Message) -> list[Message]:
    """A batch of protocol 2 holds about that many."""
    event = event | {"ids": " ".join(event["ids"].split()[:1000])}
    return [event, answer(event)]


def _rounds_a_second(
    sender: socket.socket, reader: socket.socket, topic: bytes, messages: list[Message]
) -> float:
    """Each is published at QoS 1 and delivered at QoS 0, as in a run."""
    payloads = [to_json(message) for message in messages]
    numbered = (topic + struct.pack(">H", number) + payload for number, payload in enumerate(payloads, 1))
    sent = b"".join(_packet(_PUBLISH | _AT_LEAST_ONCE, body) for body in numbered)
    delivered = sum(len(_packet(_PUBLISH, topic + payload)) for payload in payloads)
    rounds, began = 0, time.perf_counter()
    while (seconds := time.perf_counter() - began) < _SECONDS:
        sender.sendall(sent)
        _receive(reader, delivered)
        _receive(sender, _ACK_BYTES * len(messages))
        rounds += 1
    return rounds / seconds


def _connect(endpoint: Endpoint) -> socket.socket:
    address, login = Address.parse(endpoint.urls[0]), _text(endpoint.username or "")
    link = socket.create_connection((address.host, address.port), _MOST_SECONDS)
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # MQTT 3.1.1, with a login and a clean session, and a minute's keep-alive.
    link.sendall(
        _packet(_CONNECT, _text("MQTT") + b"\4\xc2\0\x3c" + login + login + _text(endpoint.password or ""))
    )
    if _receive(link, _ACK_BYTES)[-1]:
        raise SystemExit("The broker refused the login.")
    return link


def _receive(link: socket.socket, size: int) -> bytes:
    """Returns the last part."""
    while size:
        if not (part := link.recv(size)):
            raise SystemExit("The broker closed the connection.")
        size -= len(part)
    return part


def _text(text: str) -> bytes:
    return struct.pack(">H", len(text)) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    head, length = [kind], len(body)
    while length > 127:
        length, digit = divmod(length, 128)
        head.append(digit | 128)
    return bytes([*head, length]) + body
