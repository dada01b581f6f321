"""Kubernetes manifests: a StatefulSet for the broker, the utility and each shard, and their Secrets."""

import base64
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from ndsm.energy import packed_length
from ndsm.errors import InputError
from ndsm_deploy import bridges, commands, paths
from ndsm_deploy.applied import Applied, Manifest
from ndsm_deploy.container_files import Files
from ndsm_deploy.folder import IMAGE_USER
from ndsm_deploy.image import MOSQUITTO_IMAGE
from ndsm_deploy.layout import DASHBOARD_PORT, ROUTE_PORT, Layout
from ndsm_lab.scenario.model import Scenario

_SECRET_BYTES = 2**20
#: Ample for a household's costs, login and certificate.
_BYTES_BESIDE_DAYS = 4000
_POD = {"name": "POD", "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}}
_CONFINED = {
    "allowPrivilegeEscalation": False,
    "readOnlyRootFilesystem": True,
    "capabilities": {"drop": ["ALL"]},
}


@dataclass(frozen=True)
class Kubernetes:
    layout: Layout
    image: str
    #: By container.
    files: Mapping[str, Files]
    #: The ledger's folder on the utility's volume.
    results_folder: str

    def text(self, header: str, applied: Applied) -> str:
        manifests = applied.updated(list(self._manifests()))
        return header + yaml.dump_all(manifests, Dumper=_Dumper, sort_keys=False)

    def _manifests(self) -> Iterator[Manifest]:
        layout = self.layout
        yield from (_secret(name, files, layout) for name, files in self.files.items())
        ports = {"mqtt": layout.port} | ({"routes": ROUTE_PORT} if layout.cluster else {})
        yield _headless("broker", ports, layout.broker_set)
        yield self._broker()
        yield _headless("utility", {"dashboard": DASHBOARD_PORT} if layout.dashboard else {}, "utility")
        yield self._utility()
        if layout.shards:
            yield _headless("meter", {}, "meter")
            yield from map(self._shard, layout.shards)
        if layout.bridges:
            yield _headless("bridge", {}, "bridge")
            yield from map(self._bridge, layout.bridges)

    def _broker(self) -> Manifest:
        layout = self.layout
        if layout.cluster:
            container = self._container("broker", "$(POD)", commands.NODE, {}, commands.NODE_CHECK)
            container["volumeMounts"].append({"name": "data", "mountPath": str(paths.NATS_STORE)})
        else:
            environment, check = commands.MOSQUITTO_ENVIRONMENT, commands.mosquitto_check(layout)
            container = self._container("broker", "$(POD)", commands.MOSQUITTO, environment, check)
            container["image"] = MOSQUITTO_IMAGE
        container |= {
            "ports": [{"name": "mqtt", "containerPort": layout.port}],
            "startupProbe": {"tcpSocket": {"port": "mqtt"}, "periodSeconds": 5, "failureThreshold": 60},
            "livenessProbe": {"tcpSocket": {"port": "mqtt"}, "periodSeconds": 20, "timeoutSeconds": 10},
            "resources": _requests(100, (128 if layout.cluster else 32) + len(layout.fleet.ids) // 20),
        }
        manifest = self._stateful_set(
            layout.broker_set, len(layout.brokers), [container], layout.brokers, layout.cluster
        )
        manifest["spec"]["serviceName"] = "broker"
        if layout.cluster:
            apart = {
                "topologyKey": "kubernetes.io/hostname",
                "labelSelector": {"matchLabels": _labels(layout.broker_set)},
            }
            preferred = {
                "preferredDuringSchedulingIgnoredDuringExecution": [{"weight": 100, "podAffinityTerm": apart}]
            }
            manifest["spec"]["template"]["spec"]["affinity"] = {"podAntiAffinity": preferred}
        return manifest

    def _utility(self) -> Manifest:
        layout = self.layout
        # If it exited it would be restarted for ever, and only a running pod's results can be copied.
        command, check = (*commands.UTILITY, "--stay"), commands.connection_check(layout)
        containers = [self._container("utility", "utility", command, commands.ENVIRONMENT, check)]
        if layout.dashboard:
            environment, health = commands.DASHBOARD_ENVIRONMENT, commands.dashboard_check(DASHBOARD_PORT)
            containers.append(
                self._container(
                    "dashboard", "dashboard", commands.dashboard(DASHBOARD_PORT), environment, health
                )
            )
        households_per_mebibyte = (
            1200 // layout.fleet.scenario.slots if layout.fleet.scenario.real_days else 100
        )
        for container in containers:
            results = {"name": "data", "mountPath": str(paths.RESULTS), "subPath": self.results_folder}
            container["volumeMounts"].append(results)
            container["resources"] = _requests(250, 128 + len(layout.fleet.ids) // households_per_mebibyte)
        manifest = self._stateful_set("utility", 1, containers, [each["name"] for each in containers], True)
        manifest["spec"]["template"]["spec"]["terminationGracePeriodSeconds"] = 120
        return manifest

    def _shard(self, name: str) -> Manifest:
        """A StatefulSet of its own, since the pods of one all mount the same Secrets."""
        check, meters = commands.connection_check(self.layout), len(self.layout.shards[name].ids)
        container = self._container("meter", name, commands.METER, commands.ENVIRONMENT, check)
        container["resources"] = _requests(10 + meters // 2, 48 + meters // 10)
        return self._stateful_set(name, 1, [container], [name], False)

    def _bridge(self, name: str) -> Manifest:
        check = commands.connection_check(self.layout)
        container = self._container("bridge", name, commands.BRIDGE, commands.ENVIRONMENT, check)
        container["env"] += [
            {"name": variable, "valueFrom": {"secretKeyRef": {"name": "device-passwords", "key": variable}}}
            for variable in bridges.password_variables(self.layout.bridges[name].device)
        ]
        container["volumeMounts"].append({"name": "data", "mountPath": str(paths.BRIDGE)})
        container["resources"] = _requests(20, 96)
        return self._stateful_set(name, 1, [container], [name], True)

    def _container(
        self,
        name: str,
        folder: str,
        args: Sequence[str],
        environment: Mapping[str, str],
        check: Sequence[str],
    ) -> Manifest:
        """It sees one `folder` of its pod's Secrets."""
        return {
            "name": name,
            "image": self.image,
            "imagePullPolicy": "IfNotPresent",
            "args": list(args),
            "env": [_POD, *({"name": key, "value": value} for key, value in environment.items())],
            "volumeMounts": [
                {"name": "secrets", "mountPath": str(paths.OWN), "subPathExpr": folder, "readOnly": True},
                {"name": "tmp", "mountPath": "/tmp"},
            ],
            "readinessProbe": {"exec": {"command": list(check)}, "periodSeconds": 10, "timeoutSeconds": 10},
            "securityContext": _CONFINED,
        }

    def _stateful_set(
        self, name: str, replicas: int, containers: list[Manifest], secrets: Sequence[str], volume: bool
    ) -> Manifest:
        pod = {
            "automountServiceAccountToken": False,
            # Their variables, such as BROKER_PORT, are of no use here.
            "enableServiceLinks": False,
            "securityContext": {
                "runAsNonRoot": True,
                **dict.fromkeys(("runAsUser", "runAsGroup", "fsGroup"), IMAGE_USER),
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "containers": containers,
            "volumes": [
                {
                    "name": "secrets",
                    "projected": {"defaultMode": 0o440, "sources": list(map(self._source, secrets))},
                },
                {"name": "tmp", "emptyDir": {}},
            ],
        }
        # A running pod never sees a changed Secret, so a change must replace the pod.
        digest = hashlib.sha256(repr([self.files[each] for each in secrets]).encode()).hexdigest()
        spec = {
            "serviceName": _component(name),
            "replicas": replicas,
            "podManagementPolicy": "Parallel",
            "selector": {"matchLabels": _labels(name)},
            "template": {
                "metadata": {"labels": _labels(name), "annotations": {"ndsm/files": digest}},
                "spec": pod,
            },
        }
        if volume:
            claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "2Gi"}}}
            spec["volumeClaimTemplates"] = [
                {"metadata": {"name": "data", "labels": _labels(name)}, "spec": claim}
            ]
        return {"apiVersion": "apps/v1", "kind": "StatefulSet", "metadata": _metadata(name), "spec": spec}

    def _source(self, name: str) -> Manifest:
        items = [{"key": file, "path": f"{name}/{file}"} for file in self.files[name]]
        return {"secret": {"name": name, "items": items}}


def meters_per_secret(scenario: Scenario) -> int:
    """A household with real days brings them all."""
    days = scenario.days * packed_length(scenario.slots) if scenario.real_days else 0
    return max(1, _SECRET_BYTES // (days + _BYTES_BESIDE_DAYS))


def _secret(name: str, files: Files, layout: Layout) -> Manifest:
    if (size := sum(map(len, files.values()))) > _SECRET_BYTES:
        remedy = (
            "Lower --meters-per-container."
            if name in layout.shards and len(layout.shards[name].ids) > 1
            else "They are one household's, so lower days or slots, or use `ndsm deploy compose`."
            if name in layout.shards
            else 'With hosting = "concentrator" the broker needs a login for each shard, not for each meter.'
            if name.startswith(("broker-", "nats-"))
            else "Deploy fewer meters."
        )
        raise InputError(
            f"The files of {name} take {size / 2**20:.1f} MiB, and a Secret holds 1 MiB. {remedy}"
        )
    data = {file: base64.b64encode(content).decode() for file, content in files.items()}
    return {"apiVersion": "v1", "kind": "Secret", "metadata": _metadata(name), "type": "Opaque", "data": data}


def _headless(name: str, ports: Mapping[str, int], component: str) -> Manifest:
    spec = {
        "clusterIP": "None",
        # The nodes of a cluster must find each other before any is ready.
        "publishNotReadyAddresses": True,
        "selector": _labels(component),
        "ports": [{"name": key, "port": port} for key, port in ports.items()],
    }
    return {"apiVersion": "v1", "kind": "Service", "metadata": _metadata(name), "spec": spec}


def _metadata(name: str) -> Manifest:
    return {"name": name, "labels": _labels(name)}


def _component(name: str) -> str:
    return name.partition("-")[0]


def _labels(name: str) -> dict[str, str]:
    labels = {"app.kubernetes.io/name": "ndsm", "app.kubernetes.io/component": _component(name)}
    return labels | ({} if name == _component(name) else {"app.kubernetes.io/instance": name})


def _requests(millicores: int, mebibytes: int) -> Manifest:
    return {"requests": {"cpu": f"{millicores}m", "memory": f"{mebibytes}Mi"}}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True
