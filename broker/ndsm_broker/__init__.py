"""Credentials, access rules, broker configuration, lab certificates and local brokers."""

from ndsm_broker.credentials import Credentials, issue_credentials
from ndsm_broker.local import LocalBroker, LocalCluster, Tls

__all__ = ["Credentials", "LocalBroker", "LocalCluster", "Tls", "issue_credentials"]
