"""`ndsm init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ndsm.errors import InputError

_SCHEMA = "ndsm.schema.json"


def command(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
    schema: Annotated[
        bool, typer.Option("--schema", help=f"Also write {_SCHEMA}, with which editors complete the keys.")
    ] = False,
) -> None:
    """Write a commented scenario to start from."""
    template = files("ndsm_lab.scenario").joinpath("template.toml").read_text(encoding="utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(f"#:schema ./{_SCHEMA}\n" * schema + template)
        if schema:
            from ndsm_lab.scenario.schema import scenario_schema

            path.with_name(_SCHEMA).write_text(scenario_schema(), encoding="utf-8")
    except FileExistsError:
        raise InputError(f"{path} exists, and is never overwritten. Give another name.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another place.") from None
    print(f"Wrote {path}. Edit it, then: ndsm run {path}")
