"""Brokers on this machine: one Mosquitto or NATS server, or three NATS servers in a cluster."""

from ndsm_broker.cluster import LocalCluster
from ndsm_broker.engines import Engine, default_engine
from ndsm_broker.server import LocalBroker, Tls

__all__ = ["Engine", "LocalBroker", "LocalCluster", "Tls", "default_engine"]
