"""The `ndsm` command. Each subcommand is the `command` of the module of its name."""

import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from ndsm.errors import NdsmError
from ndsm_lab.logs import send_log_to

_PANELS = {
    "Play a scenario": ("run", "simulate", "plan", "paper"),
    "Prepare one": ("init", "data"),
    "Watch and steer": ("monitor", "dashboard", "inject", "report", "export"),
    "Run one part": ("broker", "utility", "meter", "deploy"),
}
INTERRUPTED = 130


def main() -> None:
    send_log_to(_StandardError(), logging.INFO)
    try:
        _application(sys.argv[1:2])(prog_name="ndsm")
    except NdsmError as error:
        _stop(str(error), error.exit_status)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("NDSM_DEBUG"):
            raise
        if isinstance(error, OSError) and error.strerror:
            _stop(f"{error.filename or 'ndsm'}: {error.strerror}.", 1)
        _stop(f"Internal error: {error!r}. Please report it, with the output under NDSM_DEBUG=1.", 1)


def _application(first_argument: list[str]) -> typer.Typer:
    """Only the command that was asked for is imported, which keeps a meter small."""
    application = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    application.callback()(_options)
    everything = [(panel, name) for panel, names in _PANELS.items() for name in names]
    for panel, name in [each for each in everything if [each[1]] == first_argument] or everything:
        command = import_module(f"{__name__}.{name}").command
        if isinstance(command, typer.Typer):
            application.add_typer(command, name=name, rich_help_panel=panel)
        else:
            application.command(name, rich_help_panel=panel)(command)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ndsm {version('ndsm')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A test bed for demand response: smart meters and their utility play N-DSM over real MQTT."""


def _stop(message: str, status: int) -> None:
    logging.getLogger(__name__).error("%s", message)
    sys.exit(status)


class _StandardError(logging.Handler):
    """Looks the stream up each time, since a progress bar replaces it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)
