"""`ndsm simulate`."""

import logging

from ndsm_cli import flags
from ndsm_cli.data_flags import with_read_options
from ndsm_cli.inputs import Inputs
from ndsm_cli.outcome import keeping_results, progress
from ndsm_data.options import ReadOptions
from ndsm_lab.results.folder import RunFolder


@with_read_options
def command(
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    count: flags.Count = None,
    days: flags.Days = None,
    overrides: flags.Overrides = None,
    seed: flags.Seed = None,
    out: flags.Out = None,
    all_meters: flags.AllMeters = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Play the days in memory. The results are those of `run`, without a network."""
    from ndsm_lab.hosting.capacity import check_simulation
    from ndsm_lab.simulation.simulate import play_in_memory

    # In a run over MQTT, these two write their own log files.
    for package in ("ndsm_utility", "ndsm_meter"):
        logging.getLogger(package).setLevel(logging.WARNING)
    folder = RunFolder(out) if out else RunFolder.unused()
    folder.check_unused()
    inputs = Inputs(scenario, data, count, read_options, days, overrides=overrides, seed=seed)
    fleet = inputs.fleet(check_simulation)
    with keeping_results(folder, all_meters), folder.started(fleet), progress(fleet.scenario.days) as on_day:
        play_in_memory(fleet, folder, on_day)
