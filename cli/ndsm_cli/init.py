"""`ndsm init`."""

import gzip
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ndsm.errors import InputError

_SCHEMA, _HOMES = "ndsm.schema.json", "synthetic-homes.csv.gz"


def command(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path(
        "scenario.toml"
    ),
    schema: Annotated[
        bool, typer.Option("--schema", help=f"Also write {_SCHEMA}, with which editors complete the keys.")
    ] = False,
    real_days: Annotated[
        bool,
        typer.Option("--real-days", help=f"Play a year of invented homes, which it writes to {_HOMES}."),
    ] = False,
) -> None:
    """Write a commented scenario to start from."""
    name = "real_days_template.toml" if real_days else "template.toml"
    template = files("ndsm_lab.scenario").joinpath(name).read_text(encoding="utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if real_days and not path.exists():
            _write_homes(path.with_name(_HOMES))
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


def _write_homes(path: Path) -> None:
    """Several scenarios may share the file."""
    from ndsm_lab.scenario.synthetic_homes import as_table, synthetic_kwh

    content = gzip.compress("".join(as_table(synthetic_kwh())).encode(), compresslevel=1, mtime=0)
    if not path.exists():
        (partial := path.with_name(f".{path.name}.part")).write_bytes(content)
        partial.replace(path)
        print(f"Wrote {path}: synthetic homes, not anyone's readings.")
    elif path.read_bytes() != content:
        raise InputError(f"{path} holds other data, and is never overwritten. Give a file in another folder.")
