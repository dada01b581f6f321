"""The files of each container: its own households and secrets, and nobody else's."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ndsm.endpoint import UTILITY_LOGIN
from ndsm_broker import mosquitto, nats
from ndsm_broker.credentials import OPERATOR_LOGINS, VIEWER_LOGINS, Credentials
from ndsm_broker.listener import Listener, ServerTls
from ndsm_broker.probe import PROBE_LOGIN
from ndsm_broker.retained import ADMIN_LOGIN
from ndsm_deploy import behaviours, bridges, paths
from ndsm_deploy.layout import ROUTE_PORT, Layout
from ndsm_deploy.utility import SettingsFile
from ndsm_lab.hosting.host import Host
from ndsm_lab.hosting.placement import Placement, concentrators, hosts
from ndsm_utility.mechanism_settings import OwnSettings
from ndsm_utility.settings import Settings

#: A folder's files by name. There are no subfolders, since a Kubernetes Secret has none.
Files = dict[str, bytes]

# Programs inside and outside a container share no locks, so they must not draw on the same logins.
DASHBOARD_LOGINS = (*OPERATOR_LOGINS[4:], *VIEWER_LOGINS[8:])
_EVERY_ADDRESS = "0.0.0.0"
_LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class ContainerFiles:
    layout: Layout
    #: Every login, the probe's included, with the URLs that hold between containers.
    credentials: Credentials
    cluster_password: str
    dashboard_token: str

    def containers(self) -> Iterator[tuple[str, Files]]:
        layout = self.layout
        for name in layout.brokers:
            yield name, self._nats(name) if layout.cluster else self._mosquitto()
        yield "utility", _utility(layout.fleet.settings(concentrators(layout.places)), self.credentials)
        container_of = {each.name: name for name, each in layout.shards.items()}
        for host in hosts(layout.fleet, layout.places):
            yield container_of[host.name], _meters(host, self.credentials)
        for name, bridge in layout.bridges.items():
            yield name, _client(self.credentials, bridge.ids) | bridges.own_files(bridge)
        if layout.dashboard:
            token = {"token": self.dashboard_token.encode()}
            yield "dashboard", _client(self.credentials, DASHBOARD_LOGINS) | token

    def external(self, urls: Sequence[str]) -> Iterator[tuple[str, Files]]:
        """All that each external meter needs, on whichever host it runs."""
        places = [Placement(name, "process", [name]) for name in self.layout.external]
        for host in hosts(self.layout.fleet, places):
            # As in `ndsm run`, no fault strikes a meter that someone else runs.
            yield host.name, _meters(host.model_copy(update={"faults": []}), self.credentials.with_urls(urls))
        for bridge in self.layout.remote_bridges:
            yield (
                bridge.ids[0],
                _client(self.credentials.with_urls(urls), bridge.ids) | bridges.own_files(bridge),
            )

    def _mosquitto(self) -> Files:
        def write(folder: Path) -> None:
            # Rootless Docker starts it as root, and it must then stay so to read its secrets.
            # The log of connections would be full of health checks.
            mosquitto.write_config(
                folder,
                self.credentials,
                self._listener(),
                seen_as=paths.OWN,
                user="root",
                log_connections=False,
            )

        # The health check reads its options from here, so that no command line holds a password.
        options = [f"-u {PROBE_LOGIN}", f"-P {self.credentials.passwords[PROBE_LOGIN]}"]
        if self.credentials.ca_file:
            options.append(f"--cafile {paths.OWN}/ca.crt")
        if self.credentials.client_folder:
            options += [f"--cert {paths.OWN}/{PROBE_LOGIN}.crt", f"--key {paths.OWN}/{PROBE_LOGIN}.key"]
        probe = _tls_files(self.credentials, [PROBE_LOGIN]) | {
            "mosquitto_sub": "\n".join([*options, ""]).encode()
        }
        return written(write) | self._server_tls_files() | probe

    def _nats(self, name: str) -> Files:
        routes = tuple((host, ROUTE_PORT) for host in self.layout.broker_hosts)
        cluster = nats.Cluster(_EVERY_ADDRESS, ROUTE_PORT, routes, self.cluster_password)
        config = written(
            lambda folder: nats.write_config(
                folder, self.credentials, self._listener(), store=paths.NATS_STORE, name=name, cluster=cluster
            )
        )
        own = replace(
            self.credentials,
            urls=(self.layout.url(_LOOPBACK),),
            passwords={**self.credentials.passwords, ADMIN_LOGIN: self.cluster_password},
        )
        logins = _credentials_file(own.only([PROBE_LOGIN, ADMIN_LOGIN]))
        return config | logins | _tls_files(own, [PROBE_LOGIN]) | self._server_tls_files()

    def _listener(self) -> Listener:
        files = (paths.OWN / "ca.crt", paths.OWN / "server.crt", paths.OWN / "server.key")
        tls = ServerTls(*files, self.layout.tls.client_certificates) if self.layout.tls else None
        return Listener(_EVERY_ADDRESS, self.layout.port, tls)

    def _server_tls_files(self) -> Files:
        ca_file = self.credentials.ca_file
        names = ("server.crt", "server.key")
        return {name: ca_file.with_name(name).read_bytes() for name in names} if ca_file else {}


def written(write: Callable[[Path], object]) -> Files:
    """The files that `write` puts into an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder))
        files = sorted(filter(Path.is_file, Path(folder).rglob("*")))
        return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def _utility(settings: Settings, credentials: Credentials) -> Files:
    files = _client(credentials, [UTILITY_LOGIN])
    if isinstance(rules := settings.mechanism, OwnSettings):
        files["mechanism.zip"] = behaviours.packed([rules.class_name], settings.code_folder)
        settings = settings.model_copy(update={"code_folder": "mechanism.zip"})
    return files | {"settings.json": _json(SettingsFile(settings=settings))}


def _meters(host: Host, credentials: Credentials) -> Files:
    files, packed = _client(credentials, host.logins()), None
    if any(":" in name for name in host.behaviours.values()):
        packed = "behaviours.zip"
        files[packed] = behaviours.packed(host.behaviours.values(), host.behaviour_folder)
    return files | {"households.json": _json(host.model_copy(update={"behaviour_folder": packed}))}


def _client(credentials: Credentials, logins: Sequence[str]) -> Files:
    return _credentials_file(credentials.only(logins)) | _tls_files(credentials, logins)


def _credentials_file(credentials: Credentials) -> Files:
    """One that finds its TLS files beside it."""

    def save(folder: Path) -> None:
        ca_file, client_folder = (
            credentials.ca_file and folder / "ca.crt",
            credentials.client_folder and folder,
        )
        replace(credentials, ca_file=ca_file, client_folder=client_folder).save(folder / "credentials.json")

    return written(save)


def _tls_files(credentials: Credentials, logins: Sequence[str]) -> Files:
    sources = [credentials.ca_file] if credentials.ca_file else []
    if folder := credentials.client_folder:
        sources += [folder / f"{login}.{suffix}" for login in logins for suffix in ("crt", "key")]
    return {source.name: source.read_bytes() for source in sources}


def _json(model: Host | SettingsFile) -> bytes:
    return model.model_dump_json().encode() + b"\n"
