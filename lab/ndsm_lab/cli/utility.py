"""`ndsm utility`."""

from ndsm.endpoint import UTILITY_LOGIN
from ndsm.errors import InputError
from ndsm_lab.cli import flags
from ndsm_lab.cli.inputs import Inputs
from ndsm_lab.cli.outcome import keeping_results
from ndsm_lab.results.folder import RunFolder


def command(
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    days: flags.Days = None,
    out: flags.Out = None,
    hosting: flags.Hosting = None,
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    grid: flags.Grid = None,
    wait: flags.Wait = 60,
    resume: flags.Resume = False,
    all_meters: flags.AllMeters = False,
    metrics: flags.Metrics = None,
    json_logs: flags.JsonLogs = False,
) -> None:
    """Run only the utility: enrol the scenario's meters, plan, and play the days."""
    from ndsm_lab.access import Access
    from ndsm_lab.eventloop import run_until_stopped
    from ndsm_lab.hosting.placement import concentrators, place
    from ndsm_lab.launch.utility import serve_utility

    if resume and out is None:
        raise InputError("--resume needs the run's folder. Add --out DIR.")
    inputs = Inputs(scenario, data, days=days, hosting=hosting, grid=grid)
    folder = RunFolder(out) if out else RunFolder.unused()
    # So that a supervisor can use one command line for the first start and for every restart.
    resume = resume and folder.scenario.exists()
    if not resume:
        folder.check_unused()
    fleet = inputs.resumed(folder) if resume else inputs.fleet()
    endpoint = Access.find(fleet.scenario.network.grid, broker or (), credentials, wait).endpoint(
        UTILITY_LOGIN
    )
    settings = fleet.settings(concentrators(place(fleet)))
    with keeping_results(folder, all_meters), folder.resumed(fleet) if resume else folder.started(fleet):
        run_until_stopped(serve_utility(folder.ledger, settings, endpoint, wait, metrics=metrics))
