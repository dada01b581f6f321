"""`ndsm utility`."""

import asyncio
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ndsm.endpoint import UTILITY_LOGIN
from ndsm.errors import InputError
from ndsm.topics import DEFAULT_GRID
from ndsm_broker.login import Access
from ndsm_cli import flags
from ndsm_cli.data_flags import with_read_options
from ndsm_cli.inputs import Inputs
from ndsm_cli.outcome import keeping_results, show_results
from ndsm_data.options import ReadOptions
from ndsm_lab.faults.process import warn_of_unsent_signals
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.system.eventloop import run_until_stopped


@with_read_options
def command(
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    count: flags.Count = None,
    days: flags.Days = None,
    out: flags.Out = None,
    hosting: flags.Hosting = None,
    settings_file: Annotated[
        Path | None,
        typer.Option(
            "--settings",
            metavar="FILE",
            envvar="NDSM_SETTINGS",
            help="A file from `ndsm deploy`, in place of a scenario. It holds no household's costs.",
        ),
    ] = None,
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    grid: flags.Grid = None,
    wait: flags.Wait = 60,
    resume: flags.Resume = False,
    stay: Annotated[
        bool, typer.Option("--stay", help="After the last day, wait to be stopped instead of exiting.")
    ] = False,
    await_results: Annotated[bool, typer.Option("--await-results", hidden=True)] = False,
    all_meters: flags.AllMeters = False,
    metrics: flags.Metrics = None,
    json_logs: flags.JsonLogs = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Run only the utility: enrol the scenario's meters, plan, and play the days."""
    from ndsm_deploy.utility import SettingsFile, claim, play
    from ndsm_lab.hosting.placement import concentrators, place
    from ndsm_lab.launch.utility import serve_utility

    if resume and out is None:
        raise InputError("--resume needs the run's folder. Add --out DIR.")
    inputs = Inputs(scenario, data, count, read_options, days, hosting, grid)
    if settings_file and (
        scenario or data or hosting or days is not None or count or read_options.model_fields_set
    ):
        raise InputError(
            "--settings says what to play. "
            "Leave out the scenario, --data and its options, --days and --hosting."
        )
    folder = RunFolder(out) if out else RunFolder.unused()
    if settings_file:
        settings = SettingsFile.load(settings_file).settings
        access = Access.find(grid or DEFAULT_GRID, broker or (), credentials, 0 if credentials else wait)
        endpoint = access.endpoint(UTILITY_LOGIN)
        claim(folder, resume)
        serving = serve_utility(folder.ledger, settings, endpoint, wait, metrics=metrics)
        play(folder, settings, serving, None if await_results else partial(show_results, folder, all_meters))
    else:
        # So that a supervisor can use one command line for the first start and for every restart.
        resume = resume and folder.scenario.exists()
        if not resume:
            folder.check_unused()
        fleet = inputs.resumed(folder) if resume else inputs.fleet()
        warn_of_unsent_signals(fleet.scenario.faults)
        access = Access.find(fleet.scenario.network.grid, broker or (), credentials, wait)
        endpoint, settings = access.endpoint(UTILITY_LOGIN), fleet.settings(concentrators(place(fleet)))
        with keeping_results(folder, all_meters), folder.resumed(fleet) if resume else folder.started(fleet):
            run_until_stopped(serve_utility(folder.ledger, settings, endpoint, wait, metrics=metrics))
    if stay:
        with suppress(KeyboardInterrupt):
            run_until_stopped(asyncio.Event().wait())
