"""`ndsm compare`."""

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from ndsm.errors import InputError, NdsmError
from ndsm_cli import flags
from ndsm_cli.data_flags import with_read_options
from ndsm_cli.inputs import Inputs
from ndsm_cli.progress import counting
from ndsm_data.options import ReadOptions
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.overrides import parse_overrides
from ndsm_lab.system.logs import printable

log = logging.getLogger(__name__)

Mechanisms = Annotated[
    list[str] | None,
    typer.Option(
        "--mechanism",
        metavar="KIND",
        help="A kind to play, or module:Class. Repeatable. Default: all six, and the scenario's own.",
    ),
]
Sweeps = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=A,B",
        help="Play each value of a scenario key. A key of one kind leaves the others alone. Repeatable.",
    ),
]
Seeds = Annotated[int, typer.Option("--seeds", metavar="N", help="Play N seeds, and give intervals.")]
Jobs = Annotated[int | None, typer.Option("--jobs", metavar="N", help="Runs at a time. Default: every core.")]
Dask = Annotated[
    str | None, typer.Option("--dask", metavar="ADDRESS", help="Send the runs to this Dask scheduler.")
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="A new folder, or a comparison to continue. Default: under runs/."
    ),
]


@with_read_options
def command(
    scenario: flags.ScenarioFile = None,
    mechanisms: Mechanisms = None,
    seeds: Seeds = 1,
    sweeps: Sweeps = None,
    data: flags.Data = None,
    count: flags.Count = None,
    days: flags.Days = None,
    seed: flags.Seed = None,
    jobs: Jobs = None,
    dask: Dask = None,
    out: Out = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Play several mechanisms on the same homes, days and faults, and rank them by system cost."""
    from ndsm_views.compare.comparison import compare

    sweep, problems = parse_overrides(sweeps or ())
    problems += [
        f"{key}: --{key} sets it too. Keep one."
        for key, flag in (("days", days), ("seed", seed))
        if flag is not None and key in sweep
    ]
    if problems:
        raise InputError.listing("--set", problems)
    chosen = Inputs(scenario, data, count, read_options, days, seed=seed).scenario()
    if scenario:  # A class that only --mechanism names is looked for beside the file too.
        chosen = chosen.changed(
            behaviour_folder=str(scenario.resolve().parent / (chosen.behaviour_folder or ""))
        )
    kinds = [kind for each in mechanisms or () for kind in each.split(",")]
    out = out or RunFolder.unused().path
    try:
        with counting("runs played") as advance:
            comparison = compare(
                chosen, kinds, seeds=seeds, sweep=sweep, jobs=jobs, dask=dask, out=out, on_progress=advance
            )
    except (KeyboardInterrupt, NdsmError) as stop:
        if not isinstance(stop, InputError) and out.exists():
            log.warning("Stopped. To continue, give the same command with --out %s", out)
        raise
    written = printable(f"Results: {out} (comparison.html, comparison.csv)")
    if as_json:
        print(json.dumps(comparison.rows, indent=2, default=str))  # A swept value may be a date.
        log.info("%s", written)
    else:
        print(
            comparison,
            "",
            "Costs, bills and payments are for a day. The page explains each column.",
            sep="\n",
        )
        print(written)
    if not any(row["rank"] for row in comparison.rows):
        raise NdsmError("No mechanism could play.")
