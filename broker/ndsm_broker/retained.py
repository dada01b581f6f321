"""Makes the retained messages of a NATS cluster survive the loss of any node.

A node learns of retained messages through a JetStream consumer that the server places, unreplicated,
on a random node. If that one dies, the first never again sees a new retained message. No setting
changes this, so we ask for replicas through the JetStream API.
"""

import json
import secrets
import socket
from io import BufferedIOBase
from typing import Any

__all__ = ["replicate_retained"]

ADMIN_LOGIN = "ndsm-cluster"
INBOXES = "_INBOX.>"
LIST = "$JS.API.CONSUMER.LIST.$MQTT_rmsgs"
UPDATE = "$JS.API.CONSUMER.CREATE.$MQTT_rmsgs"

_REPLICAS = 3


def replicate_retained(admin_port: int, password: str, timeout_seconds: float = 2) -> bool:
    """Ask for the missing replicas, and say whether all are in place. Call it until they are.

    A node makes its consumer when its first MQTT client connects, so call this after that,
    each time that a node starts.
    """
    try:
        with (
            socket.create_connection(("127.0.0.1", admin_port), timeout_seconds) as link,
            link.makefile("rwb") as stream,
        ):
            login = json.dumps({"user": ADMIN_LOGIN, "pass": password, "verbose": False})
            stream.write(f"CONNECT {login}\r\n".encode())
            consumers = _request(stream, LIST, {}).get("consumers") or []
            for consumer in consumers:
                if consumer["config"].get("num_replicas") != _REPLICAS:
                    config = consumer["config"] | {"num_replicas": _REPLICAS}
                    update = {"stream_name": consumer["stream_name"], "config": config, "action": "update"}
                    _request(stream, f"{UPDATE}.{consumer['name']}", update)
    except OSError:
        return False
    return len(consumers) >= _REPLICAS and all(map(_is_replicated, consumers))


def _is_replicated(consumer: dict[str, Any]) -> bool:
    group = consumer.get("cluster", {})
    followers = [peer for peer in group.get("replicas", []) if peer.get("current")]
    return bool(group.get("leader")) and len(followers) == _REPLICAS - 1


def _request(stream: BufferedIOBase, subject: str, body: dict[str, Any]) -> dict[str, Any]:
    token, payload = secrets.token_hex(8), json.dumps(body)
    inbox = f"_INBOX.{token}"
    stream.write(f"SUB {inbox} {token}\r\nPUB {subject} {inbox} {len(payload)}\r\n{payload}\r\n".encode())
    stream.flush()
    while line := stream.readline():
        if line.startswith(f"MSG {inbox} ".encode()):
            return dict(json.loads(stream.read(int(line.split()[-1])) or b"{}"))
    raise ConnectionError
