"""`ndsm demo`."""

import logging
import os
import sys
import tempfile
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

log = logging.getLogger(__name__)


def command(
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The page's port. 0: any free one.")] = 0,
    day_seconds: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=3600, help="How long a day lasts.")
    ] = 3,
) -> None:
    """Watch a street of homes cut its evening peak, in two minutes with captions. It leaves no files."""
    from ndsm_lab.results.folder import RunFolder
    from ndsm_lab.system.eventloop import run_until_stopped
    from ndsm_views.dashboard.server import serving
    from ndsm_views.dashboard.story import Story
    from ndsm_views.demo.captions import TURNS, caption
    from ndsm_views.demo.play import play_demo

    story = Story(TURNS, caption)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="ndsm-", ignore_cleanup_errors=True) as root,
        serving(RunFolder(Path(root, "demo")), port=port, story=story) as dashboard,
    ):
        print(f"Dashboard: {dashboard.url}", flush=True)
        log.info("The story starts when that page is open. Ctrl-C ends it.")
        if browser and _has_desktop():
            # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=(dashboard.url,), daemon=True).start()
        run_until_stopped(play_demo(story, dashboard, Path(root), day_seconds))


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
