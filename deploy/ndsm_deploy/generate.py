"""Writes a whole deployment, for Compose or for Kubernetes."""

import ipaddress
import logging
import re
from collections.abc import Mapping

from ndsm.errors import InputError
from ndsm_broker.files import write_private
from ndsm_broker.ports import free_ports
from ndsm_deploy.applied import Applied
from ndsm_deploy.checks import declarations_are_true
from ndsm_deploy.compose import Compose
from ndsm_deploy.folder import Deployment, container_user, fingerprint
from ndsm_deploy.image import write_context
from ndsm_deploy.kubernetes import Kubernetes
from ndsm_deploy.layout import Layout

_LOOPBACK = "127.0.0.1"
_MANY_CONTAINERS = 200
_HEADER = "# Written by `ndsm deploy {}`, which replaces this file when it is run again.\n"

log = logging.getLogger(__name__)


def write_compose(
    layout: Layout, deployment: Deployment, image: str | None, host: str, ports: Mapping[str, int | None]
) -> dict[str, int]:
    """`host` is the address on which the brokers are published. Returns each service's published port."""
    address = _address(host)
    _check(layout, deployment, image)
    state = deployment.saved_state()
    chosen = _chosen(ports, state.ports)
    state = state.model_copy(update={"ports": chosen})
    near = _LOOPBACK if address.is_unspecified else str(address)
    far = layout.public_name or near
    files = deployment.issue(layout, state, [near])
    urls, remote_urls = ([layout.url(at, chosen[name]) for name in layout.brokers] for at in (near, far))
    deployment.write_for_people(files, urls, remote_urls)
    deployment.write_for_containers(files.containers())
    published = f"[{address}]" if address.version == 6 else str(address)
    compose = Compose(
        layout,
        name=f"ndsm-{state.id}",
        image=image or write_context(deployment.path / "image"),
        build=None if image else "./image",
        user="${{NDSM_USER:-{}:{}}}".format(*container_user()),
        published={
            name: (_LOOPBACK if name == "dashboard" else published, port) for name, port in chosen.items()
        },
        results_service=not declarations_are_true(layout.fleet.scenario),
        own_image=image is not None,
    )
    (deployment.path / "compose.yaml").write_text(compose.text(_HEADER.format("compose")), encoding="utf-8")
    if not (address.is_loopback or layout.tls):
        log.warning("Passwords and loads will cross the network in the clear. Add --tls.")
    if len(layout.shards) > _MANY_CONTAINERS:
        log.warning("%d containers are many for one host. See --meters-per-container.", len(layout.shards))
    return chosen


def write_kubernetes(layout: Layout, deployment: Deployment, image: str | None) -> str:
    """Returns the name of the image that the manifests run."""
    _check(layout, deployment, image)
    applied = Applied(file := deployment.path / "kubernetes.yaml")
    results_folder = _results_folder(layout, deployment, applied)
    files = deployment.issue(layout, deployment.saved_state())
    tag = write_context(deployment.path / "image")
    manifests = Kubernetes(layout, image or tag, dict(files.containers()), results_folder)
    text = manifests.text(_HEADER.format("kubernetes"), applied)
    # Where `kubectl port-forward service/broker` puts the broker.
    urls = [layout.url(_LOOPBACK)]
    deployment.write_for_people(files, urls, [layout.url(layout.public_name or _LOOPBACK)])
    write_private(file, text)
    if not declarations_are_true(layout.fleet.scenario):
        log.warning(
            "In this scenario households may bear other discomfort than they declare, and the utility's "
            "results hold the declared one. Copy them to %s, then run `ndsm deploy results %s`.",
            deployment.results.path,
            deployment.path,
        )
    return image or tag


def _results_folder(layout: Layout, deployment: Deployment, applied: Applied) -> str:
    """The utility's volume outlives the manifests, and only the same scenario may continue its ledger."""
    # Fingerprints differ between releases. Beside a Compose file, the last fleet may be that file's.
    if (
        applied.results_folder
        and not (deployment.path / "compose.yaml").exists()
        and deployment.holds(layout.fleet)
    ):
        return applied.results_folder
    return f"results-{fingerprint(layout.fleet)[:12]}"


def _check(layout: Layout, deployment: Deployment, image: str | None) -> None:
    if image is not None and not re.fullmatch(r"[a-zA-Z0-9][\w.:/@-]*", image, re.ASCII):
        raise InputError(f"--image {image!r} is not an image's name. Write it as registry.example/ndsm:1.")
    deployment.check_ours()
    deployment.admit(layout.fleet, "Move that folder away, or choose a new --out.")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    try:
        return ipaddress.ip_address(_LOOPBACK if host == "localhost" else host.strip("[]").partition("%")[0])
    except ValueError:
        raise InputError(
            f"--host {host!r} is not an IP address. Give one of this machine, or 0.0.0.0 for all of them."
        ) from None


def _chosen(asked: Mapping[str, int | None], earlier: Mapping[str, int]) -> dict[str, int]:
    """None asks for the service's last port, and 0 for any free one."""
    ports = {name: earlier.get(name, 0) if port is None else port for name, port in asked.items()}
    free = (port for port in free_ports(_LOOPBACK, 2 * len(ports)) if port not in ports.values())
    chosen = {name: port or next(free) for name, port in ports.items()}
    if len(set(chosen.values())) < len(chosen) or max(chosen.values()) > 65535:
        listed = ", ".join(f"{name} {port}" for name, port in chosen.items())
        raise InputError(
            f"Each service needs a port of its own up to 65535 ({listed}). Choose another --port."
        )
    return chosen
