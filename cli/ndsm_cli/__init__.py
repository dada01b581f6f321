"""The `ndsm` command. Each subcommand is the `command` of the module of its name."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from ndsm_lab.system.program import run_program

_PANELS = {
    "Play a scenario": ("run", "simulate", "plan", "paper"),
    "Prepare one": ("init", "data"),
    "Watch and steer": ("monitor", "dashboard", "inject", "report", "export"),
    "Run one part": ("broker", "utility", "meter", "deploy"),
}


def main() -> None:
    run_program(lambda: _application(sys.argv[1:2])(prog_name="ndsm"))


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
