"""`ndsm report`."""

from pathlib import Path
from typing import Annotated

import typer

from ndsm_lab.results.folder import RunFolder
from ndsm_lab.system.logs import printable


def command(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="A run's folder. Several are compared side by side."),
    ],
) -> None:
    """Write report.html in the first folder: the verdict, charts and baselines, in one file to share."""
    from ndsm_views.report.write import write_report

    print(printable(f"Report: {write_report([RunFolder(folder) for folder in folders])}"))
