"""One Mosquitto or NATS server on this machine."""

import logging
import os
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Self

from ndsm.endpoint import Address
from ndsm.errors import NdsmError
from ndsm_broker import mosquitto, nats
from ndsm_broker.credentials import Credentials, new_password
from ndsm_broker.engines import Engine, Program, chosen_engine, default_engine, programs
from ndsm_broker.listener import Listener, ServerTls
from ndsm_broker.ports import PortInUseError, free_ports, require_free
from ndsm_broker.probe import PROBE_LOGIN, accepts
from ndsm_broker.process import BrokerProcess

LOOPBACK = "127.0.0.1"
_REACHED_AT = {"0.0.0.0": LOOPBACK, "::": "::1"}
_LISTENING = {"mosquitto": " running\n", "nats": nats.LISTENING}
STORE = PurePath("nats-store")
_START_SECONDS = 60
_PROBE_SECONDS = 2
_POLL_SECONDS = 0.005
_PORT_ATTEMPTS = 5

log = logging.getLogger(__name__)


class CannotStart(NdsmError):
    """This program does not run here. Another may."""


@dataclass(frozen=True)
class Tls:
    """TLS with a lab CA in the broker's folder. `names` adds to loopback and the address listened on."""

    names: tuple[str, ...] = ()
    client_certificates: bool = False


class LocalBroker:
    """One broker process. Its port is known once it has started, and stays the same from then on.

    If a program cannot start, the next best is tried: of the other engine too, unless one was chosen.
    """

    def __init__(
        self,
        folder: Path,
        credentials: Credentials,
        *,
        engine: Engine | None = None,
        host: str = LOOPBACK,
        port: int = 0,
        tls: Tls | None = None,
        log_file: Path | None = None,
    ) -> None:
        self._chosen = engine or chosen_engine()
        self.engine: Engine = self._chosen or default_engine()
        self._program: Program | None = None
        self.log_file = (log_file or folder / "broker.log").absolute()
        self._folder = folder.resolve()
        self._credentials = replace(credentials, ca_file=None, client_folder=None)
        self._probe_password = new_password()
        self._host, self._port, self._tls = host.strip("[]"), port, tls
        self._process: BrokerProcess | None = None
        self._has_served = False

    @property
    def urls(self) -> tuple[str, ...]:
        address = Address(_REACHED_AT.get(self._host, self._host), self._port, self._tls is not None)
        return (str(address),) if self._port else ()

    @property
    def credentials(self) -> Credentials:
        return self._credentials.with_urls(self.urls)

    @property
    def program(self) -> Program:
        """The build that runs, or that will be tried first."""
        self._program = self._program or self._candidates()[0]
        return self._program

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.running

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process and self._process.running else None

    def start(self) -> None:
        """Return once the broker accepts MQTT connections."""
        if self.running:
            return
        # Once one has served, a restart is of the same.
        *others, last = [self.program] if self._has_served else self._candidates()
        for program in others:
            try:
                self._start_as(program)
                return
            except CannotStart as error:
                log.warning("%s Trying the next broker program instead of %s.", error, program.path)
        self._start_as(last)

    def stop(self) -> None:
        if self._process:
            self._process.stop()

    def kill(self) -> None:
        if self._process:
            self._process.kill()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _candidates(self) -> list[Program]:
        return programs(self._chosen)

    def _start_as(self, program: Program) -> None:
        self._program, self.engine = program, program.engine
        if self._port:
            self._start_here()
        else:
            retry_taken_ports(self._start_anywhere)
        self._has_served = True

    def _start_anywhere(self) -> None:
        (self._port,) = free_ports(self._host, 1)
        try:
            self._start_here()
        except BaseException:
            self._port = 0
            raise

    def _start_here(self) -> None:
        try:
            self._spawn()
            self._await_connections()
        except BaseException:
            self.kill()
            raise

    def _spawn(self) -> None:
        program = str(self.program.path)
        require_free(self._host, self._port)
        listener = Listener(self._host, self._port, self._prepare_tls())
        config = self._configure(self._with_probe(), listener)
        # It runs in its folder and sees only relative paths, so no character of the folder's name matters.
        self._process = BrokerProcess([program, "-c", config.name], self._folder, self.log_file)

    def _with_probe(self) -> Credentials:
        credentials = self.credentials
        return replace(credentials, passwords={**credentials.passwords, PROBE_LOGIN: self._probe_password})

    def _configure(self, credentials: Credentials, listener: Listener) -> Path:
        if self.engine == "mosquitto":
            # As another user it could not read its secrets, and would no longer die with this program.
            user = "root" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
            return mosquitto.write_config(self._folder, credentials, listener, seen_as=PurePath(), user=user)
        self._clear_store()
        older = self.program.is_older_nats
        return nats.write_config(self._folder, credentials, listener, store=STORE, older=older)

    def _clear_store(self) -> None:
        """Start empty, as Mosquitto does, and not from whatever a killed server left half written."""
        shutil.rmtree(self._folder / STORE / "jetstream", ignore_errors=True)

    def _tls_folder(self) -> Path:
        return self._folder / "tls"

    def _prepare_tls(self) -> ServerTls | None:
        if self._tls is None:
            return None
        from ndsm_broker.certificates import make_certificates

        names = ("localhost", LOOPBACK, "::1", _REACHED_AT.get(self._host, self._host), *self._tls.names)
        logins = self._with_probe().passwords if self._tls.client_certificates else {}
        made = make_certificates(self._tls_folder(), names, logins)
        self._credentials = replace(self._credentials, ca_file=made.ca_file, client_folder=made.client_folder)
        ca_file, cert_file, key_file = (
            PurePath(os.path.relpath(path, self._folder))
            for path in (made.ca_file, made.cert_file, made.key_file)
        )
        return ServerTls(ca_file, cert_file, key_file, self._tls.client_certificates)

    def _await_connections(self) -> None:
        endpoint = self._with_probe().endpoint(PROBE_LOGIN)
        # Until its log says that it listens, the port may be another program's.
        wait_until(lambda: self._listening() and accepts(endpoint, _PROBE_SECONDS), self)

    def _listening(self) -> bool:
        """Whether the process has opened its port. Raises if it has ended."""
        assert self._process
        if self._process.running:
            return _LISTENING[self.engine] in self._process.log()
        lines = self._process.log().strip().splitlines() or ["it logged nothing"]
        if any("address already in use" in line.lower() for line in lines):
            raise PortInUseError(self._host, self._port)
        cause = next((line for line in lines if "Error" in line or "[FTL]" in line), lines[-1])
        raise CannotStart(f"{self.engine} stopped as it started: {cause.rstrip('.')}. See {self.log_file}.")


def wait_until(ready: Callable[[], bool], broker: LocalBroker) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not ready():
        if time.monotonic() > deadline:
            raise CannotStart(
                f"{broker.engine} accepted no connection within {_START_SECONDS} s. See {broker.log_file}."
            )
        time.sleep(_POLL_SECONDS)


def retry_taken_ports(start: Callable[[], None]) -> None:
    """Another program can take a free port between our choosing it and the broker's opening it."""
    for _ in range(_PORT_ATTEMPTS - 1):
        try:
            return start()
        except PortInUseError:
            continue
    return start()
