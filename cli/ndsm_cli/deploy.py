"""`ndsm deploy`."""

import math
import shlex
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ndsm_cli import flags
from ndsm_cli.broker import ClientCertificates, TlsNames, UseTls, chosen_tls
from ndsm_cli.data_flags import with_read_options
from ndsm_cli.inputs import Inputs
from ndsm_cli.outcome import show_results
from ndsm_data.options import ReadOptions
from ndsm_deploy import paths
from ndsm_lab.system.logs import printable

if TYPE_CHECKING:
    from ndsm_deploy.layout import Layout
    from ndsm_lab.scenario.fleet import Fleet

command = typer.Typer(no_args_is_help=True, help="Write the files that run a fleet in containers.")

_DEFAULT_SHARDS = 10
_MOST_METERS_PER_SHARD = 250

Out = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="Where to write. Its credentials and results are kept.")
]
Cluster = Annotated[bool, typer.Option("--cluster", help="Three NATS nodes in place of Mosquitto.")]
Dashboard = Annotated[bool, typer.Option("--dashboard", help="Also run the dashboard.")]
Image = Annotated[str | None, typer.Option(metavar="NAME", help="Run this image instead of building one.")]


@command.command()
@with_read_options
def compose(
    out: Out,
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    count: flags.Count = None,
    days: flags.Days = None,
    meters_per_container: Annotated[int, typer.Option(min=1, help="The most meters in one container.")] = 1,
    cluster: Cluster = False,
    dashboard: Dashboard = False,
    image: Image = None,
    host: Annotated[str, typer.Option(help="The address on which the broker is published.")] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Its port. 0: any free one. Default: the folder's last, else 0."),
    ] = None,
    dashboard_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The dashboard's port, chosen in the same way.")
    ] = None,
    tls: UseTls = False,
    tls_name: TlsNames = None,
    client_certificates: ClientCertificates = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Write DIR/compose.yaml, and each container's own files beside it."""
    from ndsm_deploy.folder import Deployment
    from ndsm_deploy.generate import write_compose
    from ndsm_deploy.layout import Layout

    secure, deployment = chosen_tls(tls, tls_name, client_certificates), Deployment(out)
    fleet = _fleet(Inputs(scenario, data, count, read_options, days), image)
    layout = Layout(fleet, meters_per_container, cluster, dashboard or dashboard_port is not None, secure)
    asked = {name: port and port + number for number, name in enumerate(layout.brokers)}
    asked |= {"dashboard": dashboard_port} if layout.dashboard else {}
    ports = write_compose(layout, deployment, image, host, asked)
    _describe(layout, out / "compose.yaml")
    _say(
        f"Broker: port {', '.join(str(ports[name]) for name in layout.brokers)}, with the logins in",
        out / "credentials.json",
    )
    if layout.dashboard:
        print(f"Dashboard: http://127.0.0.1:{ports['dashboard']}. Its log has the link with the token.")
    _say("Results:", deployment.results.path)
    _say("Start it with: docker compose -f", out / "compose.yaml", "up")


@command.command()
@with_read_options
def kubernetes(
    out: Out,
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    count: flags.Count = None,
    days: flags.Days = None,
    meters_per_container: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="The most meters in one pod. Default: a tenth of the fleet, up to 250 or a full Secret.",
        ),
    ] = None,
    cluster: Cluster = False,
    dashboard: Dashboard = False,
    image: Image = None,
    tls: UseTls = False,
    tls_name: TlsNames = None,
    client_certificates: ClientCertificates = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Write DIR/kubernetes.yaml, and the image's build context beside it."""
    from ndsm_deploy.folder import Deployment
    from ndsm_deploy.generate import write_kubernetes
    from ndsm_deploy.kubernetes import meters_per_secret
    from ndsm_deploy.layout import Layout

    secure = chosen_tls(tls, tls_name, client_certificates)
    fleet = _fleet(Inputs(scenario, data, count, read_options, days), image)
    tenth = math.ceil(len(fleet.ids) / _DEFAULT_SHARDS)
    most = meters_per_container or min(tenth, _MOST_METERS_PER_SHARD, meters_per_secret(fleet.scenario))
    layout = Layout(fleet, most, cluster, dashboard, secure, pods=True)
    name = write_kubernetes(layout, Deployment(out), image)
    _describe(layout, out / "kubernetes.yaml")
    _say(f"Build the image, and push it where the cluster finds it: docker build -t {name}", out / "image")
    _say("Start it with: kubectl apply --server-side -f", out / "kubernetes.yaml")


@command.command()
def results(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A deployment's folder.")],
    all_meters: flags.AllMeters = False,
    follow: Annotated[bool, typer.Option("--follow", hidden=True)] = False,
) -> None:
    """Write DIR/results again with the households' true discomfort, which the utility cannot know."""
    from ndsm_deploy.folder import Deployment
    from ndsm_deploy.results import await_last_day, with_fleet

    deployment = Deployment(folder)
    if not follow or await_last_day(deployment):
        show_results(with_fleet(deployment), all_meters)


@command.command(hidden=True)
def setup(
    scenario: Path, days: flags.Days = None, port: Annotated[int, typer.Option(envvar="NDSM_PORT")] = 1883
) -> None:
    """Fill the volumes of the repository's Compose file."""
    from ndsm_deploy.folder import Deployment
    from ndsm_deploy.repo_files import set_up

    set_up(_fleet(Inputs(scenario, days=days), None), Deployment(Path(paths.DEPLOYMENT)), port)
    print("Each container has its households and its credentials.")


@command.command(hidden=True)
def node() -> None:
    """Be one node of a NATS cluster."""
    from ndsm_broker.node import serve_node

    with suppress(KeyboardInterrupt):
        serve_node(Path(paths.OWN), Path(paths.READY))


def _fleet(inputs: Inputs, image: str | None) -> "Fleet":
    from ndsm_deploy.checks import check_deployable

    fleet = inputs.fleet()
    check_deployable(fleet.scenario, inputs.file or "The command line", own_image=image is not None)
    return fleet


def _describe(layout: "Layout", file: Path) -> None:
    meters, containers = sum(len(each.ids) for each in layout.places), len(layout.shards)
    broker = "three NATS nodes" if layout.cluster else "Mosquitto"
    fleet = f"{meters} meter{'s' * (meters != 1)} in {containers} container{'s' * (containers != 1)}"
    print(printable(f"Wrote {file}: {broker}, the utility, and {fleet}."))
    for container, bridge in layout.bridges.items():
        print(f"The device of {bridge.name} is joined by {container}.")
    for bridge in layout.remote_bridges:
        _say(f"The remote bridge of {bridge.name} needs", file.with_name("external") / bridge.ids[0])
    if layout.external:
        _say(f"External meters: {len(layout.external)}, each with a folder in", file.with_name("external"))


def _say(before: str, path: Path, after: str = "") -> None:
    print(printable(f"{before} {shlex.quote(str(path))} {after}".rstrip()))
