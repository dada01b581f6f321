"""Rows to the terminal and to CSV. Users' text stays text in both."""

import csv
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import IO, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ndsm_lab.system.logs import printable


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)) -> None:
    print("", table_text(headings, rows, left), "", sep="\n")


def table_text(headings: Sequence[str], rows: Iterable[Sequence[str]], left: Collection[int] = (0,)) -> str:
    """The columns in `left` hold words. A narrow terminal wraps the lines, but no digit is cut off."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        table.add_column(Text(printable(heading)), justify="left" if number in left else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=10_000, force_jupyter=False, color_system="auto" if sys.stdout.isatty() else None)
    with console.capture() as captured:
        console.print(table)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


def amount(value: float | None) -> str:
    return "-" if value is None else f"{value:z,.3f}"


def gain(value: float) -> str:
    """Its sign is the verdict, so even a tiny one keeps it."""
    return "0" if not value else f"{value:+,.3f}" if abs(value) >= 0.0005 else f"{value:+.0e}"


def write_csv(file: IO[str], rows: Sequence[Mapping[str, Any]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, rows[0]))
    writer.writerows(map(_cell, row.values()) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(str(_cell(each)) for each in value)
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, float):
        return round(value, 9) + 0.0
    # A spreadsheet would run this as a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value
