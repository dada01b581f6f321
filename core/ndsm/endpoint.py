"""How to reach a grid: its brokers, a login, and the files for TLS."""

import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from ndsm.errors import InputError
from ndsm.topics import DEFAULT_GRID, RESERVED_PREFIX

UTILITY_LOGIN = f"{RESERVED_PREFIX}utility"

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def concentrator_login(name: str) -> str:
    return f"{RESERVED_PREFIX}concentrator-{name}"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False

    @classmethod
    def parse(cls, url: str) -> "Address":
        if "@" in url:
            raise InputError(
                "The broker URL holds a login, which anyone on this machine could read. "
                "Put it in NDSM_USERNAME and NDSM_PASSWORD, or in a credentials file."
            )
        problem = InputError(f"{url!r} is not a broker URL. Write mqtt://HOST:PORT or mqtts://HOST:PORT.")
        try:
            parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
            port = parts.port
        except ValueError:
            raise problem from None
        if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or port == 0:
            raise problem
        return cls(parts.hostname, port or _DEFAULT_PORTS[parts.scheme], parts.scheme == "mqtts")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


@dataclass(frozen=True)
class Endpoint:
    """One client's way into a grid. With several URLs it fails over from one to the next."""

    urls: tuple[str, ...]
    grid: str = DEFAULT_GRID
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    #: The time for the TCP connection, and again for the TLS handshake. None is the link's default.
    connect_seconds: float | None = None
    #: Whether the utility and the meters all use this login, so that it may read whatever it writes.
    shared_login: bool = False

    def shared_tls_context(self) -> ssl.SSLContext:
        """One for all connections with these files, until a file changes. Leave it as it is."""
        files = (self.ca_file, self.cert_file, self.key_file)
        return _tls_context(Endpoint((), "", None, None, *files), tuple(map(_modified, files)))

    def tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file)
        except OSError as error:
            files = ", ".join(str(path) for path in (self.ca_file, self.cert_file, self.key_file) if path)
            raise InputError(
                f"Cannot load the TLS files ({files}): {error.strerror}. Check that each exists and is PEM."
            ) from None
        return context


@cache
def _tls_context(files: Endpoint, _modified: tuple[int | None, ...]) -> ssl.SSLContext:
    return files.tls_context()


def _modified(path: Path | None) -> int | None:
    with suppress(OSError):
        return Path(path).stat().st_mtime_ns if path else None
    return None
