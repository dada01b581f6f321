"""`ndsm report`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from ndsm.errors import InputError
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.system.logs import printable

log = logging.getLogger(__name__)


def command(
    folders: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="DIR",
            help="A run's folder, or several to set side by side. By default the latest run here.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The page to write, or its folder. By default the first run's folder gets report.html, "
            "or side-by-side.html for several runs.",
        ),
    ] = None,
) -> None:
    """Write the verdict, charts and baselines of a run, in one page to share."""
    from ndsm_views.report.write import write_report

    runs = [RunFolder(folder) for folder in folders] if folders else [_latest()]
    print(printable(f"Report: {write_report(runs, out=out)}"))


def _latest() -> RunFolder:
    """The working folder, or else the run in it or under `runs/` that was played last."""
    if (here := RunFolder(Path())).ledger.exists():
        return here
    ledgers = [path for place in ("*", "runs/*") for path in Path().glob(f"{place}/{here.ledger.name}")]
    if not ledgers:
        raise InputError("There is no run here, or under runs/. Give its folder, or play one: ndsm run")
    folder = max(ledgers, key=lambda path: path.stat().st_mtime_ns).parent
    log.info("Reporting on the latest run, %s.", folder)
    return RunFolder(folder)
