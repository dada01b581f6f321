"""Recognises each file's format by its content, and reads it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath

from ndsm_data.energy import to_runs
from ndsm_data.files import SUFFIXES, File
from ndsm_data.green_button import is_xml, read_green_button
from ndsm_data.homes import merged
from ndsm_data.nem12 import is_nem, read_nem12
from ndsm_data.options import ReadOptions
from ndsm_data.p1 import is_p1, read_p1
from ndsm_data.parquet import ParquetSheet
from ndsm_data.series import Choice, EnergySeries, NoReadingsError, ReadReport, Series, listed
from ndsm_data.sheets import Sheet, TextSheet
from ndsm_data.table import read_table
from ndsm_data.words import meaning, owner, plain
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
        refusals = [part.refusal for part in parts if part.refusal]
        raise NoReadingsError("\n".join(map(str, refusals)), [each for it in refusals for each in it.choices])
    _check_sheets(file, usable)
    if len(usable) == 1 or all(_is_channel(part.stem) for part in usable):
        for part in usable:
            usable[0].runs += part.runs * (part is not usable[0])
            part.stem, part.runs = _stem(file), part.runs * (part is usable[0])
    usable[0].account.skipped += [str(part.refusal) for part in parts if part.refusal]
    return usable


def _is_channel(title: str) -> bool:
    said = meaning(title)
    return bool(said.flow or said.part or said.electric) and not owner(title)


def _check_sheets(file: File, parts: list[Part]) -> None:
    """A later file may correct an earlier one, but one sheet does not correct another."""
    channels: dict[tuple[object, ...], list[EnergySeries]] = {}
    for part in parts if len(parts) > 1 else ():
        for run in (run for run in part.runs if len(run.start)):
            home = run.household or _is_channel(part.stem) or part.stem
            channels.setdefault((home, run.flow, run.channel, run.from_net), []).append(run)
    if any(merged(runs)[1] > max(4, len(runs[0].start) / 100) for runs in channels.values()):
        titles = listed(part.stem for part in parts)
        problem = f"the sheets {titles} give one household different values for the same times."
        raise ReadReport(file.name).error(problem, *({"sheet": part.stem} for part in parts))


def _stem(file: File) -> str:
    path = PurePath(file.name)
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _parts(file: File, options: ReadOptions) -> Iterator[Part]:
    alternatives: list[Choice] = []

    def part(name: str, stem: str, reader: Callable[[ReadReport], list[Series]]) -> Part:
        account = ReadReport(name, alternatives=list(alternatives))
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
        alternatives += [{"sheet": each.title} for each in chosen if len(chosen) > 1]
        for each in chosen:
            others = [it.title for it in sheets if it is not each and _is_channel(it.title)]
            each.rivalled = bool(others)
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
