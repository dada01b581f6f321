"""`ndsm run`."""

import logging
import sys
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from typing import Annotated

import typer

from ndsm.errors import InputError
from ndsm_cli import flags
from ndsm_cli.data_flags import with_read_options
from ndsm_cli.inputs import Inputs
from ndsm_cli.outcome import keeping_results, progress
from ndsm_data.options import ReadOptions
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet

# With a dashboard, a run that has no pace of its own lasts about a minute.
_WATCHED_SECONDS, _SLOWEST_DAY_SECONDS = 60, 2

log = logging.getLogger(__name__)


@with_read_options
def command(
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    count: flags.Count = None,
    days: flags.Days = None,
    overrides: flags.Overrides = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    hosting: flags.Hosting = None,
    engine: flags.Engine = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The started broker's port. 0: any free one.")
    ] = 0,
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    dashboard: Annotated[
        bool,
        typer.Option("--dashboard", help="Serve a live page on the run, and play it slowly enough to watch."),
    ] = False,
    day_seconds: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0, help="The least that a day lasts. 0: as fast as answers come."
        ),
    ] = None,
    resume: flags.Resume = False,
    all_meters: flags.AllMeters = False,
    metrics: flags.Metrics = None,
    json_logs: flags.JsonLogs = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Start a broker, the utility and the meters, and play the days over MQTT."""
    from ndsm_broker.login import Access
    from ndsm_lab.hosting.capacity import check_run
    from ndsm_lab.launch.grid import Launch, launched
    from ndsm_lab.results.idle_faults import warn_of_idle_faults
    from ndsm_lab.system.eventloop import run_until_stopped

    if (engine or port) and (broker or credentials):
        raise InputError(
            "--engine and --port start a broker, and --broker uses an existing one. Give one or the other."
        )
    if resume and out is None:
        raise InputError("--resume needs the run's folder. Add --out DIR.")
    inputs = Inputs(scenario, data, count, read_options, days, hosting, overrides=overrides, seed=seed)
    folder = RunFolder(out) if out else RunFolder.unused()
    if not resume:
        folder.check_unused()
    check = partial(check_run, own_broker=not (broker or credentials))
    fleet = _paced(inputs.resumed(folder) if resume else inputs.fleet(check), day_seconds, dashboard)
    check(fleet)
    access = (
        Access.find(fleet.scenario.network.grid, broker or (), credentials) if broker or credentials else None
    )

    async def play() -> None:
        with progress(fleet.scenario.days) as on_price:
            launch = Launch(
                engine.value if engine else None, port, access, on_price=on_price, metrics=metrics
            )
            async with (
                launched(fleet, folder, launch) as grid,
                page.connected_to(grid.access) if page else nullcontext(),
            ):
                await grid.finished()

    with ExitStack() as stack:
        page = None
        if dashboard:
            from ndsm_views.dashboard.server import serving

            page = stack.enter_context(serving(folder))
            print(f"Dashboard: {page.url}", flush=True)
        with (
            keeping_results(folder, all_meters, report=True),
            folder.resumed(fleet) if resume else folder.started(fleet),
        ):
            run_until_stopped(play())
            warn_of_idle_faults(fleet, folder)
        if page and sys.stderr.isatty():
            sys.stdout.flush()
            log.info("The run is over. Its dashboard stays up until Ctrl-C.")
            page.wait_until_stopped()


def _paced(fleet: Fleet, day_seconds: float | None, watched: bool) -> Fleet:
    scenario = fleet.scenario
    has_a_pace = scenario.network.day_seconds or any(group.device for group in scenario.households)
    if day_seconds is None and watched and not has_a_pace:
        day_seconds = min(_SLOWEST_DAY_SECONDS, _WATCHED_SECONDS / scenario.days)
        log.info("A day lasts %.2g s, so that you can watch. --day-seconds sets another pace.", day_seconds)
    if day_seconds is None:
        return fleet
    return replace(fleet, scenario=scenario.changed(network={"day_seconds": day_seconds}))
