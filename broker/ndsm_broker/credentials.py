"""A grid's logins and passwords, and the file that holds them."""

import json
import os
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ndsm.endpoint import UTILITY_LOGIN, Address, Endpoint, concentrator_login
from ndsm.errors import InputError, NdsmError
from ndsm.topics import NAME_PATTERN, RESERVED_PREFIX
from ndsm_broker.files import write_private
from ndsm_broker.leases import claim

__all__ = ["OPERATOR_LOGINS", "VIEWER_LOGINS", "Credentials", "issue_credentials"]

FORMAT_VERSION = 1
# Mosquitto lets a login connect once, so that no client can evict another. Hence the pools.
VIEWER_LOGINS = tuple(f"{RESERVED_PREFIX}viewer-{number}" for number in range(16))
OPERATOR_LOGINS = tuple(f"{RESERVED_PREFIX}operator-{number}" for number in range(8))

_NAME_RULE = "Use up to 64 letters, digits, _ and -, starting with a letter or a digit."
_REMEDY = "Copy it again from the broker's folder, or delete it there and let `ndsm broker` write a new one."


@dataclass(frozen=True)
class Credentials:
    """Where a grid's brokers are, and the secrets of some or all of its logins."""

    grid: str
    urls: tuple[str, ...] = ()
    passwords: Mapping[str, str] = field(default_factory=dict, repr=False)
    ca_file: Path | None = None
    # Holds <login>.crt and <login>.key, where the broker asks for client certificates.
    client_folder: Path | None = None
    # The file that these were loaded from, for error messages.
    source: Path | None = field(default=None, compare=False)

    def endpoint(self, login: str) -> Endpoint:
        folder = self.client_folder
        return Endpoint(
            urls=self.urls,
            grid=self.grid,
            username=login,
            password=self._password(login),
            ca_file=self.ca_file,
            cert_file=folder / f"{login}.crt" if folder else None,
            key_file=folder / f"{login}.key" if folder else None,
        )

    def only(self, logins: Iterable[str]) -> "Credentials":
        return replace(self, passwords={login: self._password(login) for login in logins})

    def with_urls(self, urls: Iterable[str]) -> "Credentials":
        return replace(self, urls=tuple(urls))

    @contextmanager
    def lease(self, pool: Sequence[str]) -> Iterator[Endpoint]:
        """Hold a login of the pool that nobody else on this machine holds."""
        logins = [login for login in pool if login in self.passwords] or [pool[0]]
        # In random order, so that viewers on different machines, who share no locks, seldom meet.
        secrets.SystemRandom().shuffle(logins)
        for login in logins:
            with claim(login, self._password(login)) as ours:
                if ours:
                    yield self.endpoint(login)
                    return
        raise NdsmError(
            f"All {len(logins)} logins like {pool[0]} are in use. Close a program that holds one."
        )

    def save(self, path: Path) -> None:
        folder = path.parent.resolve()
        document = {
            "version": FORMAT_VERSION,
            "grid": self.grid,
            "urls": list(self.urls),
            "ca_file": _relative(self.ca_file, folder),
            "client_folder": _relative(self.client_folder, folder),
            "passwords": dict(self.passwords),
        }
        write_private(path, json.dumps(document, indent=2) + "\n")

    @classmethod
    def load(cls, path: Path) -> "Credentials":
        document = _read(path)
        if problems := list(_problems(document)):
            raise InputError.listing(path, problems)
        # A mounted secret is a link into a folder that changes, so the file itself is not resolved.
        folder = path.parent.resolve()
        ca_file, client_folder = (
            Path(os.path.normpath(folder / document[key])) if document.get(key) else None
            for key in ("ca_file", "client_folder")
        )
        urls = tuple(document["urls"])
        return cls(document["grid"], urls, document["passwords"], ca_file, client_folder, path)

    def _password(self, login: str) -> str:
        if login not in self.passwords:
            raise InputError(
                f"{self.source or f'Grid {self.grid}'} has no login {login!r}. Check the name, "
                "or start `ndsm broker` with a scenario that has it and use the credentials that it writes."
            )
        return self.passwords[login]


def issue_credentials(
    grid: str, meters: Iterable[str], concentrators: Iterable[str] = (), *, keep: Credentials | None = None
) -> Credentials:
    """Give every login of a grid a random password, or the one that it has in `keep`.

    The URLs and TLS files of `keep` stay too. Its logins that the grid no longer has are dropped.
    """
    meters, concentrators = list(meters), list(concentrators)
    problems = [
        f"{name!r}: not a valid name. {_NAME_RULE}"
        for name in (grid, *meters, *concentrators)
        if not _is_name(name)
    ]
    problems += [
        f"{meter!r}: a meter's id cannot start with {RESERVED_PREFIX}. Rename it."
        for meter in meters
        if meter.startswith(RESERVED_PREFIX)
    ]
    if problems:
        raise InputError.listing("Credentials", problems)
    kept = keep or Credentials(grid)
    logins = (
        UTILITY_LOGIN,
        *VIEWER_LOGINS,
        *OPERATOR_LOGINS,
        *map(concentrator_login, concentrators),
        *meters,
    )
    passwords = {login: kept.passwords.get(login) or new_password() for login in logins}
    return replace(kept, grid=grid, passwords=passwords)


def new_password() -> str:
    return secrets.token_hex(16)


def _is_name(name: object) -> bool:
    return isinstance(name, str) and re.fullmatch(NAME_PATTERN, name) is not None


def _relative(path: Path | None, folder: Path) -> str | None:
    return Path(os.path.relpath(path.parent.resolve() / path.name, folder)).as_posix() if path else None


def _read(path: Path) -> dict[str, Any]:
    try:
        # Given bytes, json recognises a byte-order mark and UTF-16.
        document = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist. Give the credentials.json that `ndsm broker` or `ndsm deploy` wrote."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a credentials.json that this user may read."
        ) from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is damaged: line {error.lineno} is not valid JSON. {_REMEDY}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is damaged: it is not JSON in UTF-8. {_REMEDY}") from None
    version = document.get("version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(
            f"{path} is not a credentials file: `version` is missing or not a whole number. {_REMEDY}"
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this ndsm reads up to {FORMAT_VERSION}. Upgrade ndsm."
        )
    return dict(document)


def _problems(document: Mapping[str, Any]) -> Iterator[str]:
    """What is wrong with a file's content. No message repeats a value, which might be a secret."""
    if not _is_name(document.get("grid")):
        yield f"grid: missing or not a valid name. {_NAME_RULE}"
    urls = document.get("urls")
    if not isinstance(urls, list) or not all(map(_is_url, urls)):
        yield 'urls: not a list of broker URLs. Write ["mqtt://HOST:PORT"] or ["mqtts://HOST:PORT"].'
    for key in ("ca_file", "client_folder"):
        if not isinstance(document.get(key), str | None):
            yield f"{key}: not a path. Write a path relative to this file, or null."
    passwords = document.get("passwords")
    if not isinstance(passwords, dict):
        yield f"passwords: missing or not a table of logins. {_REMEDY}"
        return
    for number, (login, password) in enumerate(passwords.items(), 1):
        if not _is_name(login.removeprefix(concentrator_login(""))):
            yield f"passwords: login number {number} is not a valid name. {_NAME_RULE}"
        elif not (isinstance(password, str) and password and password.isprintable()):
            yield f"passwords.{login}: not a password. Write printable text in double quotes."


def _is_url(url: object) -> bool:
    try:
        return isinstance(url, str) and bool(Address.parse(url))
    except InputError:
        return False
