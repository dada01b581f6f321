"""Asks a broker whether it accepts MQTT connections yet."""

import secrets
import socket
from contextlib import ExitStack

from ndsm.endpoint import Address, Endpoint
from ndsm.topics import RESERVED_PREFIX

# A login of its own, since on Mosquitto borrowing one would evict a client that has just come back.
PROBE_LOGIN = f"{RESERVED_PREFIX}probe"

_ACCEPTED = b"\x20\x02\x00\x00"
_DISCONNECT = b"\xe0\x00"


def accepts(endpoint: Endpoint, timeout_seconds: float) -> bool:
    address = Address.parse(endpoint.urls[0])
    try:
        with ExitStack() as stack:
            link = stack.enter_context(
                socket.create_connection((address.host, address.port), timeout_seconds)
            )
            if address.tls:
                link = stack.enter_context(
                    endpoint.tls_context().wrap_socket(link, server_hostname=address.host)
                )
            link.sendall(_connect_packet(endpoint))
            if stack.enter_context(link.makefile("rb")).read(len(_ACCEPTED)) != _ACCEPTED:
                return False
            link.sendall(_DISCONNECT)
    except OSError:
        return False
    return True


def _connect_packet(endpoint: Endpoint) -> bytes:
    # MQTT 3.1.1 with a login, a password, a clean session and 60 seconds of keep-alive.
    body = b"\x00\x04MQTT\x04\xc2\x00\x3c"
    for text in (f"{PROBE_LOGIN}-{secrets.token_hex(4)}", endpoint.username, endpoint.password):
        field = (text or "").encode()
        body += len(field).to_bytes(2) + field
    # The probe's fields are short enough for a length of one byte.
    return bytes([0x10, len(body)]) + body
