"""How a process gets into a grid: from a credentials file, or from a URL and the environment."""

import logging
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from ndsm.endpoint import Address, Endpoint
from ndsm.errors import InputError
from ndsm.packet_limit import max_packet_bytes
from ndsm_broker.credentials import Credentials

#: Where `ndsm broker` writes, and where the other commands look.
DEFAULT_CREDENTIALS = Path("ndsm-grid", "credentials.json")
_MOST_CONNECT_SECONDS = 3600

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Access:
    """With `credentials` each role has its own login. Otherwise all share the environment's, or none."""

    source: Credentials | Endpoint

    @classmethod
    def find(
        cls, grid: str, urls: Sequence[str] = (), file: Path | None = None, wait_seconds: float = 0
    ) -> Self:
        """`urls` replace the file's. A missing file is waited for, since its broker may be starting."""
        # A bad value is refused before a run's folder is made.
        max_packet_bytes()
        _connect_seconds()
        urls = tuple(str(Address.parse(url)) for given in urls for url in given.split(","))
        if urls and file is None:
            return cls(_from_environment(grid, urls))
        path = file or DEFAULT_CREDENTIALS
        _wait_for(path, wait_seconds)
        credentials = Credentials.load(path / "credentials.json" if path.is_dir() else path)
        credentials = credentials.with_urls(urls or credentials.urls)
        if not credentials.urls:
            raise InputError(f"{path} names no broker. Give one with --broker.")
        return cls(replace(credentials, ca_file=_path("NDSM_CA_FILE") or credentials.ca_file))

    def endpoint(self, login: str) -> Endpoint:
        return _timed(self.source.endpoint(login) if isinstance(self.source, Credentials) else self.source)

    def for_all_roles(self) -> Self:
        """For a launcher, whose utility and meters all get their login from here."""
        if isinstance(self.source, Credentials):
            return self
        return replace(self, source=replace(self.source, shared_login=True))

    @contextmanager
    def lease(self, pool: Sequence[str]) -> Iterator[Endpoint]:
        """A viewer's or an operator's login."""
        if isinstance(self.source, Credentials):
            with self.source.lease(pool) as endpoint:
                yield _timed(endpoint)
        else:
            yield _timed(self.source)


def _timed(endpoint: Endpoint) -> Endpoint:
    return replace(endpoint, connect_seconds=_connect_seconds() or endpoint.connect_seconds)


def _connect_seconds() -> float | None:
    if not (text := os.environ.get("NDSM_CONNECT_SECONDS", "").strip()):
        return None
    with suppress(ValueError):
        if 0 < (seconds := float(text)) <= _MOST_CONNECT_SECONDS:
            return seconds
    raise InputError(
        f"NDSM_CONNECT_SECONDS is {text!r}. Set it to a number above 0, up to {_MOST_CONNECT_SECONDS}."
    )


def _from_environment(grid: str, urls: tuple[str, ...]) -> Endpoint:
    username, password = os.environ.get("NDSM_USERNAME"), os.environ.get("NDSM_PASSWORD")
    if password and not username:
        raise InputError("NDSM_PASSWORD is set without NDSM_USERNAME. Set both.")
    files = _path("NDSM_CA_FILE"), _path("NDSM_CERT_FILE"), _path("NDSM_KEY_FILE")
    return Endpoint(urls, grid, username or None, password, *files)


def _path(variable: str) -> Path | None:
    return Path(value).absolute() if (value := os.environ.get(variable)) else None


def _wait_for(path: Path, seconds: float) -> None:
    if seconds and not path.exists():
        log.warning("Waiting for %s, which `ndsm broker` writes.", path)
    until = time.monotonic() + seconds
    while not path.exists() and time.monotonic() < until:
        time.sleep(0.05)
