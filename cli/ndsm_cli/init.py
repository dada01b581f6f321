"""`ndsm init`."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ndsm.errors import InputError


def command(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
) -> None:
    """Write a commented scenario to start from."""
    template = files("ndsm_lab.scenario").joinpath("template.toml").read_text(encoding="utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(template)
    except FileExistsError:
        raise InputError(f"{path} exists, and is never overwritten. Give another name.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another place.") from None
    print(f"Wrote {path}. Edit it, then: ndsm run {path}")
