"""Configuration for the NATS server as an MQTT broker, alone or as a node of a cluster."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Any

from ndsm import topics
from ndsm_broker import retained
from ndsm_broker.access import MAX_PACKET_BYTES, rights
from ndsm_broker.credentials import Credentials
from ndsm_broker.files import write_private
from ndsm_broker.listener import Listener, ServerTls, host_and_port

__all__ = ["Cluster", "write_config"]

# What the server logs once it takes MQTT connections, and once it knows its cluster's leader.
LISTENING = "Listening for MQTT clients"
ELECTED = "metadata leader"
ADMIN_PORT = 4222

# The windows of one client's subscriptions may add up to 65,535, and a filter with # counts twice.
_MAX_IN_FLIGHT = 1024


@dataclass(frozen=True)
class Cluster:
    """Where a node listens for its peers, and the host and port of every node, its own included."""

    host: str
    port: int
    routes: tuple[tuple[str, int], ...]
    # The same on every node, and safe in a URL. A peer sees every message, so routes need a login too.
    password: str = field(repr=False)
    # On loopback, for `retained.replicate_retained`.
    admin_port: int = ADMIN_PORT


def write_config(
    folder: Path,
    credentials: Credentials,
    listener: Listener,
    *,
    store: PurePath | None = None,
    name: str = "ndsm",
    cluster: Cluster | None = None,
    older: bool = False,
) -> Path:
    """Write nats.conf, 0600, and return it.

    `store` is a folder that the broker may write to, by its path for the broker. Each node of a
    cluster needs a `name` of its own, and `retained.replicate_retained` once it has started.
    `older` leaves out the two settings that servers before 2.15 may not know.
    """
    settings: dict[str, Any] = {
        "server_name": name,
        # The NATS protocol cannot be turned off. It stays on loopback, and no login of the grid may use it.
        "listen": f"127.0.0.1:{cluster.admin_port if cluster else -1}",
        "max_payload": MAX_PACKET_BYTES,
        "max_connections": max(65_536, 2 * len(credentials.passwords)),
        "jetstream": {
            "store_dir": str(store or folder.resolve() / "store"),
            # Each QoS 1 subscription is a consumer, and by default a stream has a limit on them.
            "limits": {"default_max_consumers": -1},
        },
        "mqtt": _mqtt(listener, cluster),
    }
    if older:
        del settings["jetstream"]["limits"], settings["mqtt"]["js_api_timeout"]
    users = list(_users(credentials))
    if cluster:
        settings["cluster"] = _cluster(cluster, listener.tls)
        users.append(_admin(cluster))
    lines = [f"{key}: {_text(value)}" for key, value in settings.items()]
    lines += ["authorization: {", "timeout: 30", "users: [", *map(_text, users), "]", "}"]
    write_private(folder / "nats.conf", "\n".join(lines) + "\n")
    return folder / "nats.conf"


def _text(value: object) -> str:
    # The server's parser knows no \u escapes.
    return json.dumps(value, ensure_ascii=False)


def _mqtt(listener: Listener, cluster: Cluster | None) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "listen": host_and_port(listener.host, listener.port),
        "max_ack_pending": _MAX_IN_FLIGHT,
        "consumer_memory_storage": True,
        # Alone, the server is only ever busy. In a cluster a lost request holds its client this long,
        # and a subscription may have to outlast an election, which takes up to nine seconds.
        "js_api_timeout": "12s" if cluster else "60s",
    }
    if cluster:
        settings["stream_replicas"] = 3
        # Otherwise messages pile up for ever for the clients of a node that died.
        settings["consumer_inactive_threshold"] = "5m"
    if listener.tls:
        settings["tls"] = _tls(listener.tls) | {"verify": listener.tls.client_certificates}
    return settings


def _tls(tls: ServerTls) -> dict[str, Any]:
    files = {"ca_file": tls.ca_file, "cert_file": tls.cert_file, "key_file": tls.key_file}
    return {key: str(path) for key, path in files.items()} | {"timeout": 30}


def _cluster(cluster: Cluster, tls: ServerTls | None) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "name": "ndsm",
        "listen": host_and_port(cluster.host, cluster.port),
        "authorization": {"user": "route", "password": cluster.password, "timeout": 30},
        "routes": [f"nats://route:{cluster.password}@{host_and_port(*route)}" for route in cluster.routes],
    }
    if tls:
        settings["tls"] = _tls(tls)
    return settings


def _users(credentials: Credentials) -> Iterator[dict[str, Any]]:
    root = topics.root(credentials.grid)
    for login, password in credentials.passwords.items():
        allowed = rights(login)
        yield {
            "user": login,
            "password": password,
            "allowed_connection_types": ["MQTT"],
            "permissions": {
                "publish": _permission(_subjects(root, allowed.write)),
                "subscribe": _permission(_subjects(root, allowed.read)),
            },
        }


def _admin(cluster: Cluster) -> dict[str, Any]:
    return {
        "user": retained.ADMIN_LOGIN,
        "password": cluster.password,
        "allowed_connection_types": ["STANDARD"],
        "permissions": {
            "publish": _permission([retained.LIST, f"{retained.UPDATE}.*"]),
            "subscribe": _permission([retained.INBOXES]),
        },
    }


def _permission(subjects: Iterable[str]) -> dict[str, list[str]]:
    # To NATS an empty list of allowed subjects means all of them.
    allowed = list(subjects)
    return {"allow": allowed} if allowed else {"deny": [">"]}


def _subjects(root: str, filters: Iterable[str]) -> Iterator[str]:
    for topic in filters:
        subject = f"{root}{topic}".replace("/", ".").replace("#", ">")
        yield subject
        if subject.endswith(".>"):
            # In MQTT a/# also matches a, so the server subscribes to both.
            yield subject.removesuffix(".>")
