"""Configuration for Mosquitto 2."""

import base64
import hashlib
import secrets
from collections.abc import Iterator
from pathlib import Path, PurePath

from ndsm import topics
from ndsm_broker.access import MAX_PACKET_BYTES, is_meter, rights
from ndsm_broker.credentials import Credentials
from ndsm_broker.files import write_private
from ndsm_broker.listener import Listener

__all__ = ["write_config"]

_HASH_ITERATIONS = 101
# Mosquitto 2.0 accepts no other length.
_SALT_BYTES = 12
# Room for a meter's four kinds of message, each resent many times while the utility is busy.
_QUEUED_PER_LOGIN = 100
_MIN_QUEUED = 100_000
_MAX_IN_FLIGHT = 1_000


def write_config(
    folder: Path,
    credentials: Credentials,
    listener: Listener,
    *,
    seen_as: PurePath | None = None,
    user: str | None = None,
    log_connections: bool = True,
) -> Path:
    """Write mosquitto.conf, passwords and acl, all 0600, and return the first.

    `seen_as` is the folder's path for the broker. Started as root, the broker changes to `user`,
    by default `mosquitto`, before it reads the other two files.
    """
    write_private(folder / "passwords", "\n".join(_password_lines(credentials)) + "\n")
    write_private(folder / "acl", "\n".join(_acl_lines(credentials)) + "\n")
    lines = [] if log_connections else ["connection_messages false"]
    lines += _settings(len(credentials.passwords), listener, seen_as or folder.resolve(), user)
    write_private(folder / "mosquitto.conf", "\n".join(lines) + "\n")
    return folder / "mosquitto.conf"


def _settings(logins: int, listener: Listener, folder: PurePath, user: str | None) -> Iterator[str]:
    if user:
        yield f"user {user}"
    yield "allow_anonymous false"
    yield f"password_file {folder / 'passwords'}"
    yield f"acl_file {folder / 'acl'}"
    yield "persistence false"
    yield "log_dest stderr"
    yield "log_timestamp_format %Y-%m-%dT%H:%M:%S"
    yield "set_tcp_nodelay true"
    yield f"max_packet_size {MAX_PACKET_BYTES}"
    # Past this limit Mosquitto drops messages that it has acknowledged.
    yield f"max_queued_messages {max(_MIN_QUEUED, _QUEUED_PER_LOGIN * logins)}"
    yield f"max_inflight_messages {min(max(100, logins), _MAX_IN_FLIGHT)}"
    yield f"listener {listener.port} {listener.host}"
    # Otherwise a client could evict another by taking its id.
    yield "use_username_as_clientid true"
    if tls := listener.tls:
        yield f"cafile {tls.ca_file}"
        yield f"certfile {tls.cert_file}"
        yield f"keyfile {tls.key_file}"
        yield f"require_certificate {'true' if tls.client_certificates else 'false'}"


def _password_lines(credentials: Credentials) -> Iterator[str]:
    for login, password in credentials.passwords.items():
        salt = secrets.token_bytes(_SALT_BYTES)
        digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ITERATIONS)
        encoded = "$".join(base64.b64encode(part).decode() for part in (salt, digest))
        yield f"{login}:$7${_HASH_ITERATIONS}${encoded}"


def _acl_lines(credentials: Credentials) -> Iterator[str]:
    """Patterns serve all meters, because Mosquitto takes quadratic time to load rules for each user."""
    root = topics.root(credentials.grid)
    yield from _rules("pattern", root, "%u")
    for login in credentials.passwords:
        if not is_meter(login):
            yield f"\nuser {login}"
            # Patterns apply to everyone, so they would give this login a meter's topics under its own name.
            yield f"topic deny {root}{topics.own('meter', login, '#')}"
            yield from _rules("topic", root, login)


def _rules(keyword: str, root: str, login: str) -> Iterator[str]:
    allowed = rights(login)
    yield from (f"{keyword} read {root}{topic}" for topic in allowed.read)
    yield from (f"{keyword} write {root}{topic}" for topic in allowed.write)
