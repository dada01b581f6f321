"""`ndsm data`: what meter files hold."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ndsm_cli.data_flags import with_read_options
from ndsm_data.options import ReadOptions


@with_read_options
def command(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE",
            help="Files, folders or globs: CSV, TSV, text, Excel (xlsx, xlsb, xls), ods, Parquet, "
            "Green Button, NEM12 or a log of DSMR P1 telegrams. Each may be inside .gz or .zip.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    *,
    read_options: ReadOptions,
) -> None:
    """Say how meter files are understood, and draw their mean day."""
    from rich.console import Console

    from ndsm_data.dataset import read_dataset
    from ndsm_data.summary import show, summarise

    summary = summarise(read_dataset(files, read_options, Path()))
    if as_json:
        typer.echo(json.dumps(summary, indent=2))
    else:
        show(summary, Console())
    for warning in summary["warnings"]:
        typer.echo(f"warning: {warning}", err=True)
