"""Free ports, and why an address cannot be listened on."""

import errno
import socket
from contextlib import ExitStack

from ndsm.errors import InputError, NdsmError


class PortInUseError(NdsmError):
    def __init__(self, host: str, port: int) -> None:
        super().__init__(
            f"Port {port} on {host} is in use. Stop the program that holds it, or choose another."
        )


def free_ports(host: str, count: int) -> list[int]:
    with ExitStack() as stack:
        return [stack.enter_context(_bound(host, 0)).getsockname()[1] for _ in range(count)]


def require_free(host: str, port: int) -> None:
    _bound(host, port).close()


def _bound(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"{port} is not a port. Choose one from 1 to 65535, or 0 for any free one.")
    try:
        families = {info[0] for info in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)}
        family = socket.AF_INET if socket.AF_INET in families else socket.AF_INET6
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None)
        if number == errno.EADDRINUSE:
            raise PortInUseError(host, port) from None
        if number == errno.EACCES:
            raise InputError(f"This user may not listen on port {port}. Choose one above 1023.") from None
        raise InputError(
            f"Cannot listen on {host!r}: {error}. Give an address of this machine, such as 127.0.0.1, "
            "or 0.0.0.0 for all of them."
        ) from None
