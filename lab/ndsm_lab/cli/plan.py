"""`ndsm plan`."""

import json
from typing import Annotated

import typer

from ndsm_lab.cli import flags
from ndsm_lab.cli.data_flags import with_read_options
from ndsm_lab.cli.inputs import Inputs
from ndsm_lab.data.options import ReadOptions


@with_read_options
def command(
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    count: flags.Count = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Show the window, the shares, the audit and the costs, without playing a day."""
    from ndsm_lab.analysis.description import describe
    from ndsm_lab.analysis.study import Study

    study = Study(Inputs(scenario, data, count, read_options).fleet())
    description = describe(study, study.plan(advise=True))
    if as_json:
        print(json.dumps(description, indent=2))
    else:
        print("\n".join(f"{key}: {value}" for key, value in description.items()))
