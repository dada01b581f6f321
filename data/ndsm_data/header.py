"""Where a table starts, what its columns are called, and what their first cells look like."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from ndsm_data import words
from ndsm_data.numbers import is_gap, is_number
from ndsm_data.series import ReadReport, listed
from ndsm_data.sheets import ColumnRequest, Row, Sheet
from ndsm_data.timestamps import shape_of

Kind = Literal["date", "time", "number", "text", "empty"]


@lru_cache(maxsize=16_384)
def kind_of(cell: str) -> Kind:
    if is_gap(cell):
        return "empty"
    shape = shape_of(cell)
    if shape and shape.has_date and not cell.strip(" '\"=").isdigit():
        return "date"
    if is_number(cell):
        return "number"
    return "time" if shape else "text"


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str
    cells: list[str]  # of the first rows
    later: list[str] = field(default_factory=list)  # some from further down, if those are all empty

    @cached_property
    def said(self) -> str:
        return words.spaced(self.name)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in dict.fromkeys(self.cells + self.later) if not is_gap(cell)]

    @cached_property
    def kind(self) -> Kind:
        kinds = set(map(kind_of, self.cells[:: len(self.cells) // 5 + 1]))
        if len(kinds) == 1 and "empty" not in kinds:
            return kinds.pop()
        spread = self.cells[:: max(len(self.cells) // 25, 1)]
        counts = Counter(kind for cell in [*spread, *self.filled[:3]] if (kind := kind_of(cell)) != "empty")
        return counts.most_common(1)[0][0] if counts else "empty"

    @property
    def is_code(self) -> bool:
        """A few whole numbers over and over, or a count of the rows."""
        if not "".join(self.filled).strip("0., "):
            return False
        if not all(cell.strip().isdecimal() for cell in self.filled[:50]):
            return len(self.filled) == 1 < len(self.cells) / 10
        counts = len(self.filled) > 9 and np.ptp(np.diff([float(cell) for cell in self.filled[:10]])) == 0
        return bool(counts or len(self.filled) <= max(len(self.cells) / 20, 3))

    @property
    def is_written_once(self) -> bool:
        return bool(self.cells[0].strip()) and self.cells.count("") > 0.6 * len(self.cells)


@dataclass(frozen=True)
class Head:
    titles: list[list[str]]
    columns: list[Column]
    first_line: int
    width: int
    has_header: bool

    def option(self, column: Column) -> str:
        """How an option can name a column."""
        name, alone = column.name, sum(each.said == column.said for each in self.columns) == 1
        fit = alone and name.isprintable() and len(name) < 80 and not re.match(r"-|column \d", name)
        return name if fit else str(column.index + 1)

    def request(self, texts: list[int], values: list[int], mark: str | None) -> ColumnRequest:
        return ColumnRequest(self.first_line, self.width, len(self.columns), texts, values, mark)

    def find(self, name: str, key: str, account: ReadReport) -> Column:
        """The column that an option names, by its header, its number, or a part of its header."""
        said = words.spaced(name)
        for found in (
            [column for column in self.columns if words.plain(column.name) == words.plain(name)],
            [column for column in self.columns if str(column.index + 1) == said],
            [column for column in self.columns if said and said in column.said],
        ):
            if len(found) == 1:
                return found[0]
        raise account.error(
            f"no single column is called '{name}'. Name it by its number from 1, or as one of "
            f"{listed((column.name for column in self.columns), 20)}.",
            *({key: it if key == "household_column" else (it,)} for it in map(self.option, found[:8])),
        )


def find_head(sheet: Sheet, account: ReadReport) -> Head:
    sample = sheet.sample
    if not any(cell.strip(",;| \t") for _, cells in sample for cell in cells):
        raise account.no_readings("the file is empty. Download or save it again.")
    is_data = _data_test([cells for _, cells in sample[:300]])
    start = _first_data_row(sample, is_data) if is_data else None
    if is_data is None or start is None:
        raise account.no_readings(
            f"no row has a date and a value (the first is {listed([', '.join(sample[0][1])])}). "
            "Give a table of readings, a Green Button file or a NEM12 file."
        )
    first, *rest = ([kind_of(cell) for cell in cells[:30]] for _, cells in sample[start : start + 3])
    unlike = (sum(a != b and "empty" not in (a, b) for a, b in zip(first, it, strict=False)) for it in rest)
    start += min(unlike, default=0) >= 3  # a title with a date where the readings have theirs
    body = [cells for _, cells in sample[start:] if is_data(cells)]
    header, names, start = _header(sample, start, body)
    width = Counter(map(len, body)).most_common(1)[0][0]
    _check_width(names, body, sample[start][0], account)
    count = max(len(names), 0 if names else width)
    names += [""] * (count - len(names))
    names = [" ".join(name.split()) or f"column {n}" for n, name in enumerate(names, 1)]
    columns = [Column(n, it, [row[n] if n < len(row) else "" for row in body]) for n, it in enumerate(names)]
    titles = [cells for _, cells in sample[: start if header is None else header]]
    head = Head(titles, columns, sample[start][0], width, header is not None)
    _look_further(sheet, head)
    return head


def _look_further(sheet: Sheet, head: Head) -> None:
    """Values may start after the first rows. Where many columns do, they are households."""
    empty = [each for each in head.columns if all(map(is_gap, each.cells))]
    if any(kind_of(each.cells[0]) == "number" for each in head.columns):
        said = ((each, words.meaning(each.name)) for each in empty)
        empty = [each for each, it in said if it.says_energy or it.quantity or it.part]
    empty = empty[:20]
    places = [each.index for each in empty]
    for chunk in sheet.chunks(head.request(places, [], None)) if places else ():
        for column in empty:
            column.later.extend(filter(is_number, chunk.texts[column.index].distinct[:200]))
        if all(column.later for column in empty):
            return


def _data_test(rows: list[list[str]]) -> Callable[[list[str]], bool] | None:
    """Rows of data have a date in one column or, if dates are written as numbers, a number."""
    kinds = [[kind_of(cell) for cell in cells[:30]] for cells in rows]
    numeric = sum("number" in row for row in kinds)
    for kind in ("date", "number"):
        counts = Counter(n for row in kinds for n, found in enumerate(row) if found == kind)
        most = max(counts.values(), default=0)
        if most and most >= numeric / 4:
            key = min(n for n, count in counts.items() if count >= 0.8 * most)
            return lambda cells: len(cells) > key and kind_of(cells[key]) == kind
    return None


def _first_data_row(sample: list[Row], is_data: Callable[[list[str]], bool]) -> int | None:
    """Title rows hold dates and numbers too, but not several in a row of one width."""
    for start, (_, cells) in enumerate(sample):
        following = [each for _, each in sample[start + 1 : start + 4]]
        valued = any(kind_of(cell) == "number" for cell in cells)
        if not is_data(cells) or not (valued or all(is_data(each) for _, each in sample[start : start + 20])):
            continue
        more = [is_data(each) for each in following]
        headed = following and not more[0] and names_time(following[0]) and is_header(following[0], cells)
        later = (is_data(each) for _, each in sample[start + 1 :])
        if len(more) < 2 or (sum(more) >= len(more) / 2 and not headed) or not any(later):
            while start and is_data(sample[start - 1][1]):
                start -= 1
            return start
    return None


def is_header(cells: list[str], data: list[str]) -> bool:
    """Whether a row names the columns of a row of data, as opposed to a title or a broken row."""
    filled = [cell for cell in cells if not is_gap(cell)]
    needed = sum(bool(cell.strip()) for cell in data)
    if len(filled) < max(needed / 2, 2) and not (filled and not cells[0].strip() and needed == 2):
        return False
    fractions = any(re.fullmatch(r"-?\d*[.,]0*[1-9]\d*", cell.strip()) for cell in filled[:30])
    dotted_times = sum(shape_of(cell) is not None for cell in filled) >= 24 and "23.00" in filled
    dated = any(kind_of(cell) == "date" for cell in filled[:30])
    return not dated and (dotted_times or not fractions)


def names_time(cells: list[str]) -> bool:
    return any(words.TIME.search(said) or words.START.search(said) for said in map(words.plain, cells[:30]))


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    has_unit = any(re.fullmatch(r"(in )?[km]?wh?", words.plain(cell)) for cell in filled)
    return has_unit and all(len(cell) <= 20 and not is_number(cell) for cell in filled)


def _header(sample: list[Row], start: int, body: list[list[str]]) -> tuple[int | None, list[str], int]:
    """The header's place and names, with a row of units under it merged in, and the first row after them."""
    fullest = max(body[:20], key=lambda cells: sum(map(bool, cells)))
    for place in range(start - 1, max(start - 6, -1), -1):
        cells = sample[place][1]
        above = sample[place - 1][1] if place else []
        has_room = len(above) >= len(cells)
        if _is_units(cells) and not names_time(cells) and has_room and is_header(above, fullest):
            units = cells + [""] * len(above)
            return place - 1, [f"{a} {b}".strip() for a, b in zip(above, units, strict=False)], place + 1
        if is_header(cells, fullest):
            padding = [""] * (len(fullest) - len(cells) if not cells[-1].strip() else 0)
            return place, cells + padding, place + 1
    return None, [], start


def _check_width(names: list[str], body: list[list[str]], line: int, account: ReadReport) -> None:
    longer = sum(bool("".join(cells[len(names) :]).strip()) for cells in body)
    if names and longer > len(body) / 2:
        raise account.error(
            f"line {line}: the rows have more cells than the header's {len(names)}. If the comma is both the "
            "separator and the decimal mark, save the file with semicolons. Otherwise name every column."
        )


def clean_id(cell: str) -> str:
    """Without the marks that keep a spreadsheet from taking an id for a number."""
    return cell if cell.isalnum() else re.sub(r"^(\d+)[.,]0$", r"\1", cell.strip().lstrip("=").strip("'\" "))
