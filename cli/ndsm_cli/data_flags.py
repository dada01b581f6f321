"""The flags that say how to read meter files, shared by every command that takes such files."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import typer
from pydantic import Field, ValidationError

from ndsm.errors import InputError
from ndsm_data.options import ReadOptions

Result = TypeVar("Result")

_PANEL = "Reading meter files"
_REPEATABLE = {"select", "column", "export_column", "time_column", "channel", "export_channel"}
_METAVARS = {"day": "DATE", "column": "COLUMN", "channel": "LABEL", "timezone": "ZONE", "minutes": "N"}


class _GroupOptions(ReadOptions):
    """For a command that plays the households."""

    recorded: bool | None = Field(None, description="Play each day as it was recorded, not the mean day.")


def with_read_options(command: Callable[..., Result]) -> Callable[..., Result]:
    """Replace the parameter `read_options` of a typer command by one flag for each of its fields."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != "read_options"]
    model = _GroupOptions if "scenario" in signature.parameters else ReadOptions
    parameters += [_parameter(key) for key in model.model_fields]

    @functools.wraps(command)
    def with_flags(*args: Any, **kwargs: Any) -> Result:
        typed = {key: kwargs.pop(key, None) for key in model.model_fields}
        return command(*args, read_options=_validated(model, typed), **kwargs)

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _parameter(key: str) -> inspect.Parameter:
    kind: Any = bool if key in ("one_household", "recorded") else list[str] if key in _REPEATABLE else str
    option = typer.Option(
        _flag(key),
        help=f"{_GroupOptions.model_fields[key].description}{' Repeatable.' if key in _REPEATABLE else ''}",
        metavar=None if kind is bool else _METAVARS.get(key.rpartition("_")[2], "TEXT"),
        rich_help_panel=_PANEL,
        show_default=False,
    )
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _validated(model: type[ReadOptions], typed: dict[str, Any]) -> ReadOptions:
    try:
        return model.model_validate({key: value for key, value in typed.items() if value})
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            place = f"{_flag(str(problem['loc'][0]))} {problem['input']}: " if problem["loc"] else ""
            is_date = problem["type"].startswith("date")
            cause = "not a date. Write it as 2024-03-01." if is_date else problem["msg"]
            problems.append(place + cause.removeprefix("Value error, "))
        raise InputError.listing("the flags", problems) from None
