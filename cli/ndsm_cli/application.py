"""Builds the command line so that only the subcommand in use is imported.

That keeps every start quick, and a meter small. The types of click are `Any` here, since newer releases of
typer bring their own copy of it.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.main import get_group

import ndsm

_HELP_FLAGS = ["-h", "--help"]


def application(about: str, commands: Mapping[str, Mapping[str, str]]) -> Any:
    """`commands` has each one's summary, by heading and name."""
    root = typer.Typer(
        cls=_LazyGroup,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": _HELP_FLAGS},
    )
    root.callback(help=about)(_options)
    for heading, summaries in commands.items():
        for name, summary in summaries.items():
            root.command(name, help=summary, rich_help_panel=heading)(_placeholder)
    return _without_flag_types(typer.main.get_command(root))


class _LazyGroup(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, placeholder, rest = super().resolve_command(ctx, args)
        return name, _imported(name) if name else placeholder, rest


def _placeholder() -> None:
    """Stands for a command in the list, until it is chosen."""


def _imported(name: str) -> Any:
    command, holder = import_module(f"ndsm_cli.{name}").command, typer.Typer()
    if isinstance(command, typer.Typer):
        holder.add_typer(command, name=name)
    else:
        holder.command(name)(command)
    return _without_flag_types(get_group(holder).commands[name])


def _without_flag_types(command: Any) -> Any:
    """typer would show `<bool>` after a flag, as if it took a value."""
    for parameter in command.get_params(typer.Context(command, help_option_names=_HELP_FLAGS)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _without_flag_types(subcommand)
    return command


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ndsm {ndsm.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass
