"""`ndsm export`."""

from pathlib import Path
from typing import Annotated

import typer

from ndsm_cli import flags
from ndsm_cli.outcome import show_results
from ndsm_lab.results.folder import RunFolder


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    all_meters: flags.AllMeters = False,
) -> None:
    """Write a run's result files again, from its ledger."""
    show_results(RunFolder(folder), all_meters)
