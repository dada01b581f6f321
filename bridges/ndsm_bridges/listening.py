"""Where a bridge's servers listen."""

import socket

from ndsm_broker.ports import require_free


def listening_socket(host: str, port: int) -> socket.socket:
    require_free(host, port)
    return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
