"""`ndsm monitor`."""

import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from ndsm.errors import InputError
from ndsm.topics import DEFAULT_GRID
from ndsm_cli import flags


def command(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DIR]",
            help="A run's or a broker's folder. Default: the run going on in runs/, else ndsm-grid.",
            show_default=False,
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a message a line. The default where there is no terminal.")
    ] = False,
    words: Annotated[
        str,
        typer.Option(
            "--filter",
            metavar="WORDS",
            help="Show only what matches: a meter, part of a topic, a glob, an MQTT filter, or `malformed`.",
        ),
    ] = "",
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also save all the traffic, in a new file.")
    ] = None,
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help="Show a recording.")] = None,
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    grid: flags.Grid = None,
    wait: flags.Wait = 5,
    json_logs: flags.JsonLogs = False,
) -> None:
    """Watch a grid's topics, its day and its households, with a read-only login."""
    from ndsm_views.monitor.filter import Filter

    as_json = as_json or not (sys.stdout.isatty() and sys.stdin.isatty()) or os.environ.get("TERM") == "dumb"
    if as_json and (states := Filter(words, DEFAULT_GRID).states):
        raise InputError(
            f"--filter {states[0]} picks households in the terminal view, and JSON lines are messages. "
            "Filter them by meter or topic, or with jq."
        )
    # What the environment gives is there for other commands too, so only flags can conflict.
    typed_broker = broker and "NDSM_BROKER" not in os.environ
    typed_credentials = credentials and "NDSM_CREDENTIALS" not in os.environ
    if replay and (folder or record or typed_broker or typed_credentials):
        raise InputError("--replay needs no grid. Leave out DIR, --record, --broker and --credentials.")
    if folder and typed_credentials:
        raise InputError("DIR and --credentials each name a grid. Give one or the other.")
    with suppress(KeyboardInterrupt):
        if replay:
            _replay(replay, words, as_json)
            return
        urls = broker if broker and (typed_broker or not folder) else []
        _watch(folder, urls, credentials, grid, wait, record, words, as_json)


def _replay(file: Path, words: str, as_json: bool) -> None:
    from ndsm_lab.system.eventloop import run_until_stopped
    from ndsm_views.monitor.filter import Filter
    from ndsm_views.monitor.recording import Recording

    with Recording(file) as recording:
        wanted = Filter(words, recording.grid)
        if as_json:
            from ndsm_views.monitor.stream import stream_recording

            stream_recording(recording, wanted)
        else:
            from ndsm_views.monitor.app import show_recording

            run_until_stopped(show_recording(recording, wanted))


def _watch(
    folder: Path | None,
    urls: list[str],
    credentials: Path | None,
    grid: str | None,
    wait: float,
    record: Path | None,
    words: str,
    as_json: bool,
) -> None:
    from ndsm.runner import Unreachable
    from ndsm_broker.credentials import VIEWER_LOGINS
    from ndsm_lab.system.eventloop import run_until_stopped
    from ndsm_views.monitor import source
    from ndsm_views.monitor.filter import Filter
    from ndsm_views.monitor.recording import Recorder

    if not (folder or urls or credentials):
        folder = source.default_folder()
    access = source.find(folder, urls, credentials, grid, wait)

    def has_ended() -> bool:
        return bool(folder and not urls and source.has_ended(folder))

    with ExitStack() as stack:
        endpoint = stack.enter_context(access.lease(VIEWER_LOGINS))
        listeners = [stack.enter_context(Recorder(record, endpoint.grid)).take] if record else []
        watching = (endpoint, Filter(words, endpoint.grid), listeners, 0 if has_ended() else wait)
        try:
            if as_json:
                from ndsm_views.monitor.stream import stream_live

                run_until_stopped(stream_live(*watching, has_ended))
            else:
                from ndsm_views.monitor.app import show_live

                run_until_stopped(show_live(*watching))
        except Unreachable:
            if folder and has_ended():
                raise source.ended(folder) from None
            raise
