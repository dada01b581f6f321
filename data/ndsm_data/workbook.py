"""The sheets of an xlsx workbook."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

import openpyxl

from ndsm.errors import InputError, NdsmError
from ndsm_data.files import File
from ndsm_data.options import setting
from ndsm_data.series import excerpt, listed
from ndsm_data.sheets import SAMPLE_ROWS, Chunk, ColumnRequest, Row, Sheet, chunks_of
from ndsm_data.words import plain

_LAST_ROW = 1_048_576


class WorkbookSheet(Sheet):
    usual_mark = "."

    def __init__(self, file: File, sheet: Any) -> None:
        self.file, self.sheet = file, sheet
        self.title = excerpt(sheet.title)
        self.description = f"sheet '{self.title}' of a workbook"
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
        self.sample = list(islice(self.rows(), SAMPLE_ROWS))

    def chunks(self, request: ColumnRequest) -> Iterator[Chunk]:
        return chunks_of(self.rows(), request, ragged=True)

    def rows(self) -> Iterator[Row]:
        with _reading(self.file):
            for line, values in enumerate(islice(self.sheet.iter_rows(values_only=True), _LAST_ROW), 1):
                cells = [_text(value) for value in values]
                if "".join(cells).strip():
                    yield line, cells


def workbook_sheets(file: File, wanted: str | None) -> Iterator[WorkbookSheet]:
    with file.open() as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which hold no values
        with _reading(file):
            sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
        chosen = [sheet for sheet in sheets if wanted is None or plain(sheet.title) == plain(wanted)]
        if not chosen:
            raise InputError(
                f"{file.name}: has no sheet '{wanted}', only {listed(sheet.title for sheet in sheets)}. "
                f"Give one of them with {setting('sheet', 'NAME')}."
            )
        for sheet in chosen:
            yield WorkbookSheet(file, sheet)


@contextmanager
def _reading(file: File) -> Iterator[None]:
    try:
        yield
    except NdsmError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part causes
        cause = excerpt(str(error), 120)
        raise InputError(f"{file.name}: the workbook is damaged ({cause}). Save it again.") from None


def _text(value: object) -> str:
    if isinstance(value, datetime) and value.year <= 1900:  # a time cell of 24:00
        value = timedelta(days=1)
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
