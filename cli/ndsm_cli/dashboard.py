"""`ndsm dashboard`."""

import logging
import os
import signal
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ndsm.endpoint import Address
from ndsm.errors import InputError
from ndsm.topics import DEFAULT_GRID
from ndsm_cli import flags
from ndsm_lab.results.folder import RunFolder

if TYPE_CHECKING:
    from ndsm_views.dashboard.live import AccessSource

log = logging.getLogger(__name__)


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder, live or finished.")],
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The page's port. 0: any free one.")] = 0,
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    grid: flags.Grid = None,
    wait: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", envvar="NDSM_WAIT", min=0, help="How long to wait for DIR and the credentials."
        ),
    ] = 0,
) -> None:
    """Serve a live page on a run, with buttons to pause it and to make a meter refuse."""
    # In a container this is process 1, which ignores a signal that it has no handler for.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        from ndsm_views.dashboard.server import serving

        run = RunFolder(folder)
        _await_folder(run, wait)
        source = _access_source(run, broker or [], credentials, grid, wait)
        with serving(run, source, host, port) as dashboard:
            print(f"Dashboard: {dashboard.url}", flush=True)
            dashboard.wait_until_stopped()


def _await_folder(run: RunFolder, seconds: float) -> None:
    until = time.monotonic() + seconds
    if seconds and not run.path.exists():
        log.warning("Waiting for %s.", run.path)
    while not run.path.exists() and time.monotonic() < until:
        time.sleep(0.05)
    if not run.path.is_dir():
        raise InputError(
            f"{run.path} is not a folder. Give a run's folder, or --wait for one that is to come."
        )
    if not run.ledger.exists():
        log.warning("%s has no ledger yet. The page shows the run as soon as it starts there.", run.path)


def _access_source(
    run: RunFolder, urls: list[str], file: Path | None, grid: str | None, wait: float
) -> "AccessSource":
    """The flags come first, then the folder's own credentials, which a run writes as it starts."""
    from ndsm_broker.login import DEFAULT_CREDENTIALS, Access
    from ndsm_lab.scenario.reading import load_scenario

    for url in (url for given in urls for url in given.split(",")):
        Address.parse(url)
    if file:
        Access.find(DEFAULT_GRID, urls, file, wait)

    @lru_cache(maxsize=1)
    def read(path: Path, _changed_at: int) -> Access:
        return Access.find(DEFAULT_GRID, urls, path)

    def find() -> Access | None:
        own_login = urls and os.environ.get("NDSM_USERNAME")
        known = [] if own_login else [run.credentials] if urls else [run.credentials, DEFAULT_CREDENTIALS]
        if found := file or next((path for path in known if path.exists()), None):
            return read(found, found.stat().st_mtime_ns if found.exists() else 0)
        if not urls:
            return None
        stated = grid or (load_scenario(run.scenario).network.grid if run.scenario.exists() else DEFAULT_GRID)
        return Access.find(stated, urls)

    return find
