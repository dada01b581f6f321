"""`ndsm meter`."""

from fnmatch import fnmatchcase
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ndsm.errors import InputError
from ndsm.topics import DEFAULT_GRID
from ndsm_broker.login import Access
from ndsm_cli import flags
from ndsm_cli.data_flags import with_read_options
from ndsm_data.options import ReadOptions
from ndsm_lab.hosting.host import Host
from ndsm_lab.hosting.standalone import StandaloneMeters

if TYPE_CHECKING:
    from ndsm_lab.scenario.fleet import Fleet


@with_read_options
def command(
    scenario: flags.ScenarioFile = None,
    ids: Annotated[
        list[str] | None,
        typer.Option(
            "--id",
            envvar="NDSM_ID",
            help="A meter or concentrator to run: an id or a glob. Repeatable. Default: all.",
        ),
    ] = None,
    data: flags.Data = None,
    count: flags.Count = None,
    hosting: flags.Hosting = None,
    households: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            envvar="NDSM_HOUSEHOLDS",
            help="A file from `ndsm deploy`, in place of a scenario.",
        ),
    ] = None,
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    grid: flags.Grid = None,
    wait: flags.Wait = 60,
    json_logs: flags.JsonLogs = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Run only meters, in this process, until the utility ends the run."""
    if households and (scenario or ids or data or hosting or count or read_options.model_fields_set):
        raise InputError(
            "--households says which meters to run. "
            "Leave out the scenario, --id, --hosting, and --data with its options."
        )
    if households:
        chosen, grid = [_from_file(households)], grid or DEFAULT_GRID
    else:
        from ndsm_cli.inputs import Inputs

        chosen, grid = _from_scenario(
            Inputs(scenario, data, count, read_options, hosting=hosting, grid=grid).fleet(), ids
        )
    # `ndsm deploy` writes both files at once, so credentials that are missing will not appear.
    access = Access.find(grid, broker or (), credentials, 0 if households and credentials else wait)
    endpoints = {login: access.endpoint(login) for host in chosen for login in host.logins()}
    StandaloneMeters(
        hosts=chosen, endpoints=endpoints, wait_seconds=wait if isfinite(wait) else None
    ).take_over()


def _from_file(path: Path) -> Host:
    host = Host.load(path)
    if host.behaviour_folder is None:
        return host
    return host.model_copy(update={"behaviour_folder": str(path.absolute().parent / host.behaviour_folder)})


def _from_scenario(fleet: "Fleet", globs: list[str] | None) -> tuple[list[Host], str]:
    from ndsm_lab.hosting.placement import Placement, concentrators, hosts, lone_meters, place

    places = place(fleet)
    if globs:
        batched, lone = concentrators(places), lone_meters(fleet, places)
        for glob in globs:
            if not any(fnmatchcase(name, glob) for name in (*batched, *lone)):
                some = ", ".join([*batched, *lone][:5])
                raise InputError(
                    f"--id {glob} matches nothing with a connection of its own. Try one of {some}."
                )
        places = [Placement(name, "concentrator", meters) for name, meters in batched.items()]
        places += [Placement(name, "process", [name]) for name in lone]
        places = [each for each in places if any(fnmatchcase(each.name, glob) for glob in globs)]
    if not places:
        raise InputError("Every meter of this scenario is external. Name the ones to run here with --id.")
    return list(hosts(fleet, places)), fleet.scenario.network.grid
