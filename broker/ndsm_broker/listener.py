"""Where and how a broker listens for MQTT."""

from dataclasses import dataclass
from pathlib import PurePath


@dataclass(frozen=True)
class ServerTls:
    """A broker's TLS files, by the paths under which the broker will see them."""

    ca_file: PurePath
    cert_file: PurePath
    key_file: PurePath
    client_certificates: bool = False


@dataclass(frozen=True)
class Listener:
    host: str
    port: int
    tls: ServerTls | None = None


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
