"""`ndsm plan`."""

import json
import logging
import sys
from typing import Annotated

import typer

from ndsm.errors import InputError
from ndsm_cli import flags
from ndsm_cli.data_flags import with_read_options
from ndsm_cli.inputs import Inputs
from ndsm_data.options import ReadOptions

log = logging.getLogger(__name__)

Sweeps = Annotated[
    list[str] | None,
    typer.Option(
        "--sweep",
        metavar="KEY=VALUES",
        help="Plan for each value of a scenario key, as in tariff.peak_reduction=0.05,0.1. Repeatable.",
    ),
]


@with_read_options
def command(
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    count: flags.Count = None,
    overrides: flags.Overrides = None,
    seed: flags.Seed = None,
    sweeps: Sweeps = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV: a row for each household, or for each point of a sweep.")
    ] = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Show the window, the shares, the audit and the costs beside the baselines, without playing a day."""
    if as_json and as_csv:
        raise InputError("--json and --csv each choose the output. Keep one.")
    inputs = Inputs(scenario, data, count, read_options, overrides=overrides, seed=seed)
    if sweeps:
        _sweep(inputs, sweeps, as_json, as_csv)
    else:
        _plan(inputs, as_json, as_csv)


def _plan(inputs: Inputs, as_json: bool, as_csv: bool) -> None:
    from ndsm_analysis.day_zero import DayZero
    from ndsm_analysis.description import describe
    from ndsm_analysis.display import show_plan
    from ndsm_analysis.offline_enrolment import check_plannable
    from ndsm_analysis.tables import write_csv

    day_zero = DayZero(inputs.fleet(check_plannable))
    description = describe(day_zero, day_zero.plan(advise=True))
    if as_json:
        print(json.dumps(description, indent=2))
    elif as_csv:
        write_csv(sys.stdout, description["households"])
    else:
        show_plan(description)


def _sweep(inputs: Inputs, sweeps: list[str], as_json: bool, as_csv: bool) -> None:
    from ndsm_analysis.description import VERSION
    from ndsm_analysis.display import show_sweep
    from ndsm_analysis.offline_enrolment import check_plannable
    from ndsm_analysis.sweep import figures_at, flattened, why_alike
    from ndsm_analysis.sweep_points import points_of
    from ndsm_analysis.tables import write_csv

    points, figures = points_of(inputs.scenario(), sweeps), []
    for point in points:
        check_plannable(point.fleet.scenario)
    for done, point in enumerate(points, 1):
        figures.append(figures_at(point))
        if 10 * done // len(points) > 10 * (done - 1) // len(points):
            log.info("%d of %d points planned.", done, len(points))
    for note in why_alike(figures):
        log.warning("%s", note)
    if as_json:
        # A swept value may be a date.
        print(json.dumps({"version": VERSION, "points": figures}, indent=2, default=str))
    elif as_csv:
        write_csv(sys.stdout, [flattened(each) for each in figures])
    else:
        show_sweep(figures)
