"""A Compose file with a service for each container."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from ndsm_deploy import bridges, commands, paths
from ndsm_deploy.image import MOSQUITTO_IMAGE
from ndsm_deploy.layout import Layout

Service = dict[str, Any]

_LINE = 90
_REACHED_AT = dict.fromkeys(("0.0.0.0", "[::]"), "127.0.0.1")
HEALTHY, STARTED, DONE = "service_healthy", "service_started", "service_completed_successfully"


@dataclass(frozen=True)
class Compose:
    """A project whose services mount folders that lie beside its file."""

    layout: Layout
    name: str
    image: str
    #: The image's build context, if the utility's service is to build it.
    build: str | None
    user: str
    #: By service: the host's address, and its port or a variable for it.
    published: Mapping[str, tuple[str, int | str]]
    #: Whether a service of its own writes the results, with the true discomfort.
    results_service: bool = False
    #: Whether the image is the user's own, which a registry may hold. No registry has ours.
    own_image: bool = False

    def text(self, header: str) -> str:
        shared = self._shared()
        # Written once at the top, and merged into each service.
        document = {"name": self.name, "x-shared": shared} | self.sections(shared)
        return header + yaml.dump(
            document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=120
        )

    def sections(self, shared: Service) -> dict[str, Any]:
        layout = self.layout
        services = {
            name: self._node(name) if layout.cluster else self._mosquitto() for name in layout.brokers
        }
        services["utility"] = self._utility()
        services |= {name: self._client(name, commands.METER) for name in layout.shards}
        services |= {name: self._bridge(name) for name in layout.bridges}
        if layout.dashboard:
            services["dashboard"] = self._dashboard()
        if self.results_service:
            services["results"] = self._results()
        if self.build:
            # On one service only, since each further one would build the image again.
            services["utility"]["build"] = self.build
        return {"services": {name: {MERGE: shared} | service for name, service in services.items()}}

    def mount(self, folder: str, target: object, writable: bool = False) -> Any:
        # Docker would make a missing folder for root, and the service would fail with a less clear cause.
        mount = {"type": "bind", "source": f"./{folder}", "target": str(target), "read_only": not writable}
        return mount | {"bind": {"create_host_path": False}}

    def _shared(self) -> Service:
        return {
            "image": self.image,
            "pull_policy": "missing" if self.own_image else "never",
            "user": self.user,
            "environment": commands.ENVIRONMENT,
            "read_only": True,
            "tmpfs": ["/tmp:mode=1777"],
            "cap_drop": ["ALL"],
            "security_opt": ["no-new-privileges:true"],
        }

    def _own(self, name: str) -> Any:
        return self.mount(f"services/{name}", paths.OWN)

    def _broker(self, name: str, command: Sequence[str], check: Sequence[str]) -> Service:
        host, port = self.published[name]
        return {
            "command": list(command),
            "volumes": [self._own(name)],
            "ports": [f"{host}:{port}:{self.layout.port}"],
            "healthcheck": _health(check, every="2s"),
        }

    def _mosquitto(self) -> Service:
        image = {
            "image": MOSQUITTO_IMAGE,
            "pull_policy": "missing",
            "environment": commands.MOSQUITTO_ENVIRONMENT,
        }
        return image | self._broker("broker", commands.MOSQUITTO, commands.mosquitto_check(self.layout))

    def _node(self, name: str) -> Service:
        # Its store lasts as long as the container: a node that rejoins must remember its votes.
        return self._broker(name, commands.NODE, commands.NODE_CHECK) | {"read_only": False}

    def _client(self, name: str, command: Sequence[str]) -> Service:
        return {
            "command": list(command),
            "volumes": [self._own(name)],
            "depends_on": after(self.layout.brokers, HEALTHY),
        }

    def _bridge(self, name: str) -> Service:
        """On the host's network, so that the addresses in its device's settings mean what they do there."""
        device, service = self.layout.bridges[name].device, self._client(name, commands.BRIDGE)
        service["volumes"].append(self.mount(f"bridges/{name}", paths.BRIDGE, writable=True))
        published = (self.published[broker] for broker in self.layout.brokers)
        urls = [
            self.layout.url(_REACHED_AT.get(host, host.strip("[]")), int(port)) for host, port in published
        ]
        # A variable without a value gets the one that Compose itself has.
        environment = {"NDSM_BROKER": ",".join(urls)} | dict.fromkeys(bridges.password_variables(device))
        if port := bridges.serial_port(device):
            port = port.replace("$", "$$")
            service |= {
                "devices": [{"source": port, "target": port, "permissions": "rw"}],
                "group_add": ["${NDSM_SERIAL_GROUP:-dialout}"],
            }
        return service | {
            "network_mode": "host",
            "environment": commands.ENVIRONMENT | environment,
            "restart": "on-failure",
        }

    def _utility(self) -> Service:
        service = self._client("utility", commands.UTILITY)
        service["volumes"].append(self.mount("results", paths.RESULTS, writable=True))
        # Last to start, so that enrolment does not run out. First to stop, so that nobody counts as silent.
        service["depends_on"] |= after([*self.layout.shards, *self.layout.bridges], STARTED)
        if self.results_service:
            service["command"].append("--await-results")
            service["depends_on"] |= after(["results"], STARTED)
        check = _health(commands.connection_check(self.layout), every="5s")
        return service | {"healthcheck": check, "stop_grace_period": "2m"}

    def _dashboard(self) -> Service:
        # The same port inside as outside, so that the link in its log works.
        host, port = self.published["dashboard"]
        service = self._client("dashboard", commands.dashboard(port))
        # SQLite's readers write to the ledger's index of shared memory.
        service["volumes"].append(self.mount("results", paths.RESULTS, writable=True))
        service["depends_on"] |= after(["utility"], STARTED)
        return service | {
            "environment": commands.DASHBOARD_ENVIRONMENT,
            "ports": [f"{host}:{port}:{port}"],
            "healthcheck": _health(commands.dashboard_check(port), every="10s"),
        }

    def _results(self) -> Service:
        return {
            "command": ["deploy", "results", str(paths.DEPLOYMENT), "--follow"],
            "volumes": [
                self.mount("fleet", paths.DEPLOYMENT / "fleet"),
                self.mount("results", paths.DEPLOYMENT / "results", writable=True),
            ],
            "network_mode": "none",
            "stop_grace_period": "2m",
        }


def after(services: Iterable[str], condition: str) -> dict[str, Any]:
    return {name: {"condition": condition} for name in services}


def _health(check: Sequence[str], every: str) -> dict[str, Any]:
    return {"test": ["CMD", *check], "interval": every, "timeout": "10s", "retries": 5, "start_period": "3m"}


class _Merge(str):
    """YAML's merge key, which would be quoted as plain text."""


class _Dumper(yaml.SafeDumper):
    def generate_anchor(self, node: yaml.Node) -> str:
        return "shared"

    def ignore_aliases(self, data: Any) -> bool:
        return not (isinstance(data, dict) and "security_opt" in data)

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        """A short list of words stays on one line."""
        flat = all(isinstance(each, str) for each in data) and len(" ".join(data)) < _LINE
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)


_Dumper.add_representer(list, _Dumper.represent_list)
MERGE = _Merge("<<")
_Dumper.add_representer(
    _Merge, lambda dumper, key: dumper.represent_scalar("tag:yaml.org,2002:merge", str(key))
)
