"""Shows how many of a command's jobs are done."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ndsm_lab.system.logs import logs_are_json

log = logging.getLogger(__name__)


@contextmanager
def counting(what: str) -> Iterator[Callable[[int, int], None]]:
    """Call it with those done and all. It is a bar on a terminal, and elsewhere a line for each tenth."""
    if logs_are_json() or not sys.stderr.isatty():
        shown = 0

        def line(done: int, total: int) -> None:
            nonlocal shown
            if (tenths := 10 * done // total) > shown:
                shown = tenths
                log.info("%d of %d %s.", done, total, what)

        yield line
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    # With no thread to refresh it, so that no worker is forked while a lock is held.
    columns = (BarColumn(), MofNCompleteColumn(), what)
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=True)
