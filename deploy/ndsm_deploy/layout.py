"""Which containers a deployment has, and how they reach each other."""

from dataclasses import dataclass, replace
from functools import cached_property

from ndsm.endpoint import Address
from ndsm_bridges.bridge import Bridge
from ndsm_broker.local import Tls
from ndsm_deploy.bridges import in_a_pod
from ndsm_lab.hosting.bridges import bridges
from ndsm_lab.hosting.placement import Placement, divide, place
from ndsm_lab.scenario.fleet import Fleet

DASHBOARD_PORT = 8050
ROUTE_PORT = 6222


@dataclass(frozen=True)
class Layout:
    fleet: Fleet
    meters_per_container: int = 1
    cluster: bool = False
    dashboard: bool = False
    tls: Tls | None = None
    #: Containers are the pods of StatefulSets, which are known by their ordinals.
    pods: bool = False

    @cached_property
    def shards(self) -> dict[str, Placement]:
        """Each meter container's name, and its meters. External meters have none."""
        places, most = place(self.fleet), self.meters_per_container
        batched = [name for each in places if each.hosting == "concentrator" for name in each.ids]
        lone = [name for each in places if each.hosting != "concentrator" for name in each.ids]
        if most == 1:
            batched, lone = [], lone + batched
        shards = [*divide("shared", lone, most), *divide("concentrator", batched, most)]
        # Each name is also a folder's, and some file systems ignore case.
        if most == 1 and not self.pods and len({name.lower() for name in lone}) == len(lone):
            return {f"meter-{each.ids[0]}": replace(each, name=each.ids[0]) for each in shards}
        return {f"meter-{number}": each for number, each in enumerate(shards)}

    @property
    def places(self) -> list[Placement]:
        return list(self.shards.values())

    @property
    def external(self) -> list[str]:
        """The external meters that have no bridge."""
        groups = [each for each in self.fleet.groups if each.group.external and not each.group.device]
        return [name for members in groups for name in members.ids]

    @cached_property
    def bridges(self) -> dict[str, Bridge]:
        """By container. A remote one has none."""
        ours = [bridge for bridge in bridges(self.fleet) if not bridge.device.remote]
        return {f"bridge-{n}": in_a_pod(bridge) if self.pods else bridge for n, bridge in enumerate(ours)}

    @property
    def remote_bridges(self) -> list[Bridge]:
        return [bridge for bridge in bridges(self.fleet) if bridge.device.remote]

    @property
    def broker_set(self) -> str:
        """Only a cluster's pods have volumes, and a StatefulSet cannot gain or lose those."""
        return "nats" if self.cluster and self.pods else "broker"

    @property
    def brokers(self) -> list[str]:
        if not (self.cluster or self.pods):
            return ["broker"]
        return [f"{self.broker_set}-{number}" for number in range(3 if self.cluster else 1)]

    @property
    def broker_hosts(self) -> list[str]:
        return [f"{name}.broker" if self.pods else name for name in self.brokers]

    @property
    def port(self) -> int:
        """The port on which each broker listens inside its container."""
        return 8883 if self.tls else 1883

    @property
    def public_name(self) -> str | None:
        """The name by which other hosts reach the brokers."""
        return next((name for name in self.tls.names if "*" not in name), None) if self.tls else None

    def url(self, host: str, port: int | None = None) -> str:
        return str(Address(host, port or self.port, self.tls is not None))
