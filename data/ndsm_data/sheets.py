"""Delimited text and workbook sheets as one thing: rows of cells, in chunks."""

import csv
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, islice
from typing import Any

import numpy as np
import pandas as pd

from ndsm.errors import InputError
from ndsm_data import cells as quick
from ndsm_data import limits, text
from ndsm_data.files import File
from ndsm_data.numbers import is_number
from ndsm_data.series import Floats, Ints
from ndsm_data.timestamps import shape_of

Row = tuple[int, list[str]]  # its line, and its cells
SAMPLE_ROWS = 2_000
_CHUNK_CELLS, _BLOCKS_AT_ONCE = 100_000, 16
# Blanks, where no other separator fits: wide ones, any but those inside a stamp, and any.
_BLANKS = (r"\s{2,}", r"\s+(?!\d\d?:\d\d|[AaPp][Mm]\b|\()", r"\s+(?![AaPp][Mm]\b|\()")


@dataclass
class Texts:
    """A column as its distinct texts, and which of them each row has."""

    codes: Ints
    distinct: list[str]

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Texts":
        codes, distinct = pd.factorize(np.asarray(cells, dtype=object))
        return cls(codes, distinct.tolist())

    def filled_down(self, above: str) -> "Texts":
        blank = np.array([not cell.strip() for cell in self.distinct])[self.codes]
        rows = np.maximum.accumulate(np.where(blank, -1, np.arange(len(blank))))
        return Texts(np.where(rows < 0, len(self.distinct), self.codes[rows]), [*self.distinct, above])

    def __getitem__(self, row: int | np.integer) -> str:
        return self.distinct[int(self.codes[row])]


@dataclass
class Chunk:
    lines: Ints
    texts: dict[int, Texts]
    numbers: dict[int, Floats] = field(default_factory=dict)  # value columns that were plain numbers
    misfits: list[Row] = field(default_factory=list)  # rows with too many or too few cells


@dataclass(frozen=True)
class ColumnRequest:
    first_line: int
    width: int  # cells in a usual row
    widest: int  # cells that a row may fill
    texts: Sequence[int]
    values: Sequence[int] = ()
    decimal_mark: str | None = None


class Sheet(ABC):
    """A table whose first rows are at hand, and that can be read through any number of times."""

    sample: list[Row]
    description: str
    usual_mark: str | None  # the decimal mark that this kind of file implies
    title = ""
    rivalled = False  # by another table of the file, so that its title tells them apart

    def holding(self, rows: list[Row], *, rivalled: bool = False) -> "Sheet":
        sheet = ListSheet(rows, self.description, self.usual_mark, self.title)
        sheet.rivalled = rivalled or self.rivalled
        return sheet

    @abstractmethod
    def rows(self) -> Iterator[Row]: ...

    @abstractmethod
    def chunks(self, request: ColumnRequest) -> Iterator[Chunk]: ...


def chunks_of(rows: Iterable[Row], request: ColumnRequest, *, ragged: bool = False) -> Iterator[Chunk]:
    wanted = [*request.texts, *request.values]
    last = max(wanted)
    fewest = 0 if ragged else min(last + 1, request.width)
    remaining = (row for row in rows if row[0] >= request.first_line and any(row[1]))
    while batch := list(islice(remaining, max(_CHUNK_CELLS // request.widest, 1))):
        fitting, misfits = [], []
        for row in batch:
            cells = row[1]
            if len(cells) < fewest or "".join(cells[request.widest :]).strip():
                misfits.append(row)
            else:
                fitting.append((row[0], cells + [""] * (last + 1 - len(cells))))
        columns = {column: Texts.of([cells[column] for _, cells in fitting]) for column in wanted}
        yield Chunk(np.array([line for line, _ in fitting], np.int64), columns, misfits=misfits)


class ListSheet(Sheet):
    """Rows that are held in memory."""

    def __init__(self, rows: list[Row], description: str, usual_mark: str | None, title: str) -> None:
        self.held, self.sample = rows, rows[:SAMPLE_ROWS]
        self.description, self.usual_mark, self.title = description, usual_mark, title

    def rows(self) -> Iterator[Row]:
        return iter(self.held)

    def chunks(self, request: ColumnRequest) -> Iterator[Chunk]:
        return chunks_of(self.held, request, ragged=True)


class TextSheet(Sheet):
    def __init__(self, file: File) -> None:
        self.file = file
        head: list[str] = []
        for block in text.blocks(file, limits.MB):
            head += text.lines(block)
            if sum(map(bool, head)) >= 50 or len(head) > 100_000:
                break
        count = min(SAMPLE_ROWS, 50 + 200_000 // max(map(len, [*head[-2:], "x"])))
        head = head[: count + next((n for n, line in enumerate(head) if line), 0)]
        self.separator = _find_separator([line[:2_000] for line in head if line.strip()][:200])
        self.sample = [row for row in self._rows(head, 1) if "".join(row[1]).strip()]
        names = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
        self.description = f"text separated by {names.get(self.separator, 'blanks')}"
        self.usual_mark = {",": ".", ";": ","}.get(self.separator)

    def rows(self) -> Iterator[Row]:
        line = 1
        for lines in map(text.lines, text.blocks(self.file)):
            yield from self._rows(lines, line)
            line += len(lines)

    def chunks(self, request: ColumnRequest) -> Iterator[Chunk]:
        bytes(31 * limits.MB)  # Once it has freed this, glibc keeps each chunk's memory for the next.
        line, cut = 1, list[list[Any]]()
        wanted, shape = [list(request.values), *request.texts], (request.width, request.widest)
        is_plain = len(self.separator) == 1 and max([*request.texts, *request.values]) < request.width
        for block in text.blocks(self.file):
            if line < request.first_line:
                *above, block = re.split(rb"\r\r\n|\r\n?|\n", block, maxsplit=request.first_line - line)
                line += len(above)
            # The quick way, where every line is empty or of the usual width.
            if regular := is_plain and quick.cut(block, self.separator, *shape, wanted):
                cut.append([np.arange(line, line := line + len(regular[0]))[regular[0]], *regular[1]])
            if len(cut) >= (_BLOCKS_AT_ONCE if regular else 1):
                yield _joined(cut, request)
            if not regular:
                yield from chunks_of(self._rows(lines := text.lines(block), line), request)
                line += len(lines)
        if cut:
            yield _joined(cut, request)

    def _rows(self, lines: list[str], first: int) -> Iterator[Row]:
        if len(self.separator) > 1:
            yield from ((n, _split(line, self.separator)) for n, line in enumerate(lines, first))
            return
        reader = csv.reader((line + "\n" for line in lines), delimiter=self.separator, skipinitialspace=True)
        done = 0
        try:
            for cells in reader:
                if reader.line_num > done + 1 and _swallows_rows(cells, self.separator):
                    raise csv.Error
                yield first + done, cells
                done = reader.line_num
        except csv.Error:
            raise InputError(
                f"{self.file.name}: line {first + done}: a quotation mark is not closed, or a cell is over "
                f"the limit of {csv.field_size_limit():,} characters. Mend the line."
            ) from None


def _joined(cut: list[list[Any]], request: ColumnRequest) -> Chunk:
    """Takes the blocks out of `cut`. Each chunk parses its distinct cells anew, so it holds many."""
    lines, values, *texts = map(np.concatenate, zip(*cut, strict=True))
    cut.clear()
    chunk, columns = Chunk(lines, {}), dict(zip(request.texts, texts, strict=True))
    if request.values:
        codes, distinct = quick.distinct(values.T)
        numbers = quick.numbers(distinct, request.decimal_mark).take(codes).reshape(-1, len(lines))
        chunk.numbers = dict(
            compress(zip(request.values, numbers, strict=True), ~np.isinf(numbers).any(axis=1).ravel())
        )
    columns |= {it: values[:, n] for n, it in enumerate(request.values) if it not in chunk.numbers}
    for column, cells in columns.items():
        codes, distinct = quick.distinct(cells)
        chunk.texts[column] = Texts(codes, quick.texts(distinct))
    return chunk


def _swallows_rows(cells: list[str], separator: str) -> bool:
    inner = [line for cell in cells for line in cell.split("\n")[1:] if separator in line]
    return any(_is_value(cell) for line in inner for cell in line.split(separator))


def _split(line: str, separator: str) -> list[str]:
    if len(separator) > 1:
        return re.split(separator, line.strip())
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def _is_value(cell: str) -> bool:
    return is_number(cell) or shape_of(cell) is not None


def _find_separator(lines: list[str]) -> str:
    """The one that cuts most lines into dates and numbers. A comma comes last: it may be a decimal mark."""

    def fit(separator: str) -> int:
        rows = [_split(line, separator) for line in lines]
        return sum(len(cells) > 1 and any(map(_is_value, cells[:40])) for cells in rows)

    fits = {separator: fit(separator) for separator in "\t;|,"}
    best = next(separator for separator, count in fits.items() if count >= 0.8 * max(fits.values()))
    blank_fits = [separator for separator in _BLANKS if fit(separator) > len(lines) / 2]
    dated = any(shape_of(cell) for line in lines for cell in _split(line, best)[:40])
    if not blank_fits or (fits[best] > len(lines) / 2 and (dated or best != ",")):
        return best
    best = min(blank_fits, key=lambda each: len({len(_split(line, each)) for line in lines}))
    return " " if all(line.split(" ") == _split(line, best) for line in lines) else best
