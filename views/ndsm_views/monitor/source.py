"""Finds the grid that the user means."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from ndsm.errors import InputError
from ndsm.topics import DEFAULT_GRID, NAME_PATTERN
from ndsm_broker.login import DEFAULT_CREDENTIALS, Access

log = logging.getLogger(__name__)


def default_folder() -> Path:
    """The newest run that is going on under `runs/`, or else the folder of `ndsm broker`."""
    if listings := sorted(Path("runs").glob("*/processes.json")):
        log.info("Watching the run in %s.", listings[-1].parent)
        return listings[-1].parent
    return DEFAULT_CREDENTIALS.parent


def has_ended(folder: Path) -> bool:
    return (folder / "summary.json").exists() and not (folder / "processes.json").exists()


def ended(folder: Path) -> InputError:
    return InputError(
        f"The run in {folder} has ended, so it has no traffic to watch. See its results with "
        f"`ndsm report {folder}`. To watch a run, slow it down with day_seconds under [network]."
    )


def find(
    folder: Path | None, urls: Sequence[str], credentials: Path | None, grid: str | None, wait_seconds: float
) -> Access:
    if grid and not re.fullmatch(NAME_PATTERN, grid):
        raise InputError(f"--grid {grid!r} is not a grid's name. Use up to 64 letters, digits, _ and -.")
    if folder:
        return _through(folder, grid or DEFAULT_GRID, urls, wait_seconds)
    return Access.find(grid or DEFAULT_GRID, urls, credentials, wait_seconds)


def _through(folder: Path, grid: str, urls: Sequence[str], wait_seconds: float) -> Access:
    """A folder that is not there yet is waited for, since its run may be starting."""
    if folder.is_file():
        raise InputError(
            f"{folder} is a file. Give the folder of a run or of `ndsm broker`, "
            "or give the file with --credentials or --replay."
        )
    file = folder / DEFAULT_CREDENTIALS.name
    if not file.exists() and urls:
        return Access.find(grid, urls)
    if not file.exists() and has_ended(folder):
        raise ended(folder)
    try:
        return Access.find(grid, urls, file, wait_seconds)
    except InputError:
        if file.exists():
            raise
    raise InputError(
        f"Nothing to watch: {file} does not exist. Give the folder of a run that is going on or of "
        "`ndsm broker`, or give --broker or --credentials."
    )
