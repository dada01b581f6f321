"""The sheets of a workbook: xlsx, xls, xlsb or ods."""

import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import IO

from ndsm_data.files import File
from ndsm_data.series import excerpt
from ndsm_data.sheets import ListSheet

_LAST_ROW = 1_048_576


def workbook_sheets(file: File) -> Iterator[ListSheet]:
    with file.open() as stream, file.parsing(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which hold no values
        for title, rows in (_xlsx if file.kind == "xlsx" else _other)(stream):
            texts = enumerate(([_text(value) for value in row] for row in islice(rows, _LAST_ROW)), 1)
            filled = [row for row in texts if "".join(row[1]).strip()]
            yield ListSheet(filled, f"sheet '{excerpt(title)}' of a workbook", ".", excerpt(title))


def _xlsx(stream: IO[bytes]) -> Iterator[tuple[str, Iterable[Iterable[object]]]]:
    """calamine would reserve memory for all the empty cells before a stray one far out."""
    import openpyxl

    for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs state a wrong size
        yield sheet.title, sheet.iter_rows(values_only=True)


def _other(stream: IO[bytes]) -> Iterator[tuple[str, Iterable[Iterable[object]]]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(stream)
    for title in book.sheet_names:
        yield title, book.get_sheet_by_name(title).to_python(skip_empty_area=False)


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
