"""Three NATS servers in a cluster on this machine."""

from pathlib import Path
from typing import Self

from ndsm_broker import nats
from ndsm_broker.credentials import Credentials, new_password
from ndsm_broker.engines import Engine, Program, cluster_program
from ndsm_broker.listener import Listener
from ndsm_broker.ports import free_ports
from ndsm_broker.retained import replicate_retained
from ndsm_broker.server import LOOPBACK, STORE, LocalBroker, Tls, retry_taken_ports, wait_until


class _Node(LocalBroker):
    cluster: nats.Cluster

    def start(self) -> None:
        """Rejoin the other two."""
        if not self.running:
            _start_together([self])

    def _candidates(self) -> list[Program]:
        return [cluster_program()]

    def _configure(self, credentials: Credentials, listener: Listener) -> Path:
        name = self._folder.name
        return nats.write_config(
            self._folder, credentials, listener, store=STORE, name=name, cluster=self.cluster
        )

    def _tls_folder(self) -> Path:
        return self._folder.parent / "tls"

    def _has_leader(self) -> bool:
        return self._process is not None and nats.ELECTED in self._process.log()


class LocalCluster:
    """Three NATS servers on loopback, of which any two carry on without the third."""

    engine: Engine = "nats"

    def __init__(self, folder: Path, credentials: Credentials, *, tls: Tls | None = None) -> None:
        self._nodes = [_Node(folder / f"node-{n}", credentials, engine="nats", tls=tls) for n in range(3)]
        self.nodes: tuple[LocalBroker, ...] = tuple(self._nodes)
        self._placed = False

    @property
    def urls(self) -> tuple[str, ...]:
        return tuple(url for node in self.nodes for url in node.urls)

    @property
    def credentials(self) -> Credentials:
        return self.nodes[0].credentials.with_urls(self.urls)

    @property
    def running(self) -> bool:
        """Whether enough nodes run to serve clients."""
        return sum(node.running for node in self.nodes) >= 2

    def start(self) -> None:
        """Start the nodes that are not running, and return once each accepts MQTT connections."""
        if self._placed:
            _start_together([node for node in self._nodes if not node.running])
        else:
            retry_taken_ports(self._start_anywhere)
            self._placed = True

    def stop(self) -> None:
        # A node that is asked to stop waits on its peers, and nothing here needs saving.
        self.kill()

    def kill(self) -> None:
        for node in self.nodes:
            node.kill()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _start_anywhere(self) -> None:
        ports = free_ports(LOOPBACK, 9)
        routes, password = tuple((LOOPBACK, port) for port in ports[3:6]), new_password()
        for node, port, route, admin_port in zip(self._nodes, ports[:3], routes, ports[6:], strict=True):
            node._port, node.cluster = port, nats.Cluster(*route, routes, password, admin_port)
        _start_together([node for node in self._nodes if not node.running])


def _start_together(nodes: list[_Node]) -> None:
    if not nodes:
        return
    first = nodes[0]
    try:
        for node in nodes:
            # A node that rejoins must remember its votes. A cluster that starts whole starts empty.
            if len(nodes) == len(first.cluster.routes):
                node._clear_store()
            node._spawn()
        # A connection made before a node knows its leader stalls those after it for seconds.
        wait_until(lambda: all(map(_Node._listening, nodes)) and all(map(_Node._has_leader, nodes)), first)
        for node in nodes:
            node._await_connections()
        wait_until(lambda: replicate_retained(first.cluster.admin_port, first.cluster.password), first)
    except BaseException:
        for node in nodes:
            node.kill()
        raise
