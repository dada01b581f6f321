"""Recognises each file's format by its content, and reads it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath

from ndsm_data.energy import to_runs
from ndsm_data.files import SUFFIXES, File
from ndsm_data.green_button import is_xml, read_green_button
from ndsm_data.nem12 import is_nem, read_nem12
from ndsm_data.options import ReadOptions
from ndsm_data.p1 import is_p1, read_p1
from ndsm_data.parquet import ParquetSheet
from ndsm_data.series import EnergySeries, NoReadingsError, ReadReport, Series, listed
from ndsm_data.sheets import Sheet, TextSheet
from ndsm_data.table import read_table
from ndsm_data.words import plain
from ndsm_data.workbook import workbook_sheets


@dataclass
class Part:
    """A file, or one sheet of it."""

    stem: str  # names its household, if the content does not
    account: ReadReport
    runs: list[EnergySeries]
    refusal: NoReadingsError | None = None


def read_file(file: File, options: ReadOptions) -> list[Part]:
    """Raises NoReadingsError if no part of the file holds readings."""
    parts = list(_parts(file, options))
    usable = [part for part in parts if not part.refusal]
    if not usable:
        raise NoReadingsError("\n".join(str(part.refusal) for part in parts))
    if len(usable) == 1:
        usable[0].stem = _stem(file)
    usable[0].account.skipped += [str(part.refusal) for part in parts if part.refusal]
    return usable


def _stem(file: File) -> str:
    path = PurePath(file.name)
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _parts(file: File, options: ReadOptions) -> Iterator[Part]:
    def part(name: str, stem: str, reader: Callable[[ReadReport], list[Series]]) -> Part:
        account = ReadReport(name)
        try:
            return Part(stem, account, to_runs(reader(account), options, account))
        except NoReadingsError as refusal:
            return Part(stem, account, [], refusal)

    if file.kind in ("xlsx", "workbook"):
        sheets = list(workbook_sheets(file))
        chosen = [each for each in sheets if plain(options.sheet or each.title) == plain(each.title)]
        if not chosen:
            titles = listed(each.title for each in sheets)
            raise ReadReport(file.name).error(f"has no sheet '{options.sheet}', only {titles}. Name one.")
        for each in chosen:
            yield part(f"{file.name} [{each.title}]", each.title, partial(_read_sheet, each, options))
    elif file.kind == "text" and is_xml(file):
        yield part(file.name, _stem(file), partial(read_green_button, file))
    else:
        sheet = TextSheet(file) if file.kind == "text" else ParquetSheet(file)
        reader = partial(read_p1, file) if is_p1(sheet.sample) else partial(_read_sheet, sheet, options)
        yield part(file.name, _stem(file), reader)


def _read_sheet(sheet: Sheet, options: ReadOptions, account: ReadReport) -> list[Series]:
    if is_nem(sheet.sample):
        return read_nem12(sheet.rows(), options, account)
    return read_table(sheet, options, account)
