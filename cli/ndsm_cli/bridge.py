"""`ndsm bridge`."""

import logging
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from ndsm.errors import InputError
from ndsm.topics import DEFAULT_GRID
from ndsm_bridges.bridge import Bridge
from ndsm_broker.login import Access
from ndsm_cli import flags
from ndsm_lab.system.eventloop import run_until_stopped

log = logging.getLogger(__name__)


def command(
    scenario: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO]", envvar="NDSM_SCENARIO", help="A scenario file.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--name", help="The group to bridge. Default: the only one with a device.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file from `ndsm deploy`, in place of a scenario.")
    ] = None,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Where it keeps its readings, and writes OpenADR clients' logins."),
    ] = Path("ndsm-bridge"),
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    grid: flags.Grid = None,
    wait: flags.Wait = 60,
    json_logs: flags.JsonLogs = False,
) -> None:
    """Join one group's device to a grid, until the utility ends the run."""
    from ndsm_bridges.serve import serve_bridge

    if settings and not (scenario or name):
        bridge, its_grid = Bridge.load(settings), DEFAULT_GRID
    elif scenario and not settings:
        bridge, its_grid = _from_scenario(scenario, name)
    else:
        raise InputError("Give a scenario that has a group with a device, or else --settings.")
    access = Access.find(grid or its_grid, broker or (), credentials, 0 if settings and credentials else wait)
    endpoints = {each: access.endpoint(each) for each in bridge.ids}
    with suppress(KeyboardInterrupt):
        run_until_stopped(serve_bridge(bridge, endpoints, out, wait if isfinite(wait) else None))
        log.info("The run has ended.")


def _from_scenario(file: Path, name: str | None) -> tuple[Bridge, str]:
    from ndsm_lab.hosting.bridges import bridge_of
    from ndsm_lab.scenario.fleet import members_of
    from ndsm_lab.scenario.reading import read_scenario

    # The other groups' data files and behaviours need not be on this machine.
    scenario = read_scenario(file)
    groups = [members_of(scenario, n, None) for n, group in enumerate(scenario.households) if group.device]
    if not groups:
        raise InputError(
            f'{file} has no device. Add one to a group, such as device = {{ kind = "openadr" }}.'
        )
    chosen = [each for each in groups if name in (None, each.name)]
    if len(chosen) != 1:
        raise InputError(f"Give --name one of the groups with a device: {', '.join(g.name for g in groups)}.")
    return bridge_of(scenario, chosen[0]), scenario.network.grid
