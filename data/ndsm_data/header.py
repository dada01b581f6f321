"""Where a table starts, what its columns are called, and what their first cells look like."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

from ndsm_data import words
from ndsm_data.numbers import is_gap, is_number
from ndsm_data.options import setting
from ndsm_data.series import ReadReport, listed
from ndsm_data.sheets import Row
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

    @cached_property
    def said(self) -> str:
        return words.plain(self.name)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in dict.fromkeys(self.cells) if not is_gap(cell)]

    @cached_property
    def kind(self) -> Kind:
        spread = self.cells[:: max(len(self.cells) // 25, 1)]
        kinds = Counter(kind for cell in [*spread, *self.filled[:3]] if (kind := kind_of(cell)) != "empty")
        return kinds.most_common(1)[0][0] if kinds else "empty"


@dataclass(frozen=True)
class Head:
    titles: list[list[str]]
    columns: list[Column]
    first_line: int
    width: int
    has_header: bool

    def find(self, name: str, key: str, account: ReadReport) -> Column:
        """The column that an option names, by its header, its number, or a part of its header."""
        said = words.plain(name)
        for found in (
            [column for column in self.columns if column.said == said],
            [column for column in self.columns if str(column.index + 1) == said],
            [column for column in self.columns if said and said in column.said],
        ):
            if len(found) == 1:
                return found[0]
        raise account.error(
            f"no single column is called '{name}'. Give {setting(key, 'NAME')} with a number from 1, "
            f"or one of {listed((column.name for column in self.columns), 20)}."
        )


def find_head(sample: list[Row], account: ReadReport) -> Head:
    if not any(cell.strip(",;| \t") for _, cells in sample for cell in cells):
        raise account.no_readings("the file is empty. Download or save it again.")
    is_data = _data_test([cells for _, cells in sample[:300]])
    start = _first_data_row(sample, is_data) if is_data else None
    if is_data is None or start is None:
        raise account.no_readings(
            f"no row has a date and a value (the first is {listed([', '.join(sample[0][1])])}). "
            "Give a table of readings, a Green Button file or a NEM12 file."
        )
    body = [cells for _, cells in sample[start:] if is_data(cells)]
    header, names, start = _header(sample, start, body)
    width = Counter(map(len, body)).most_common(1)[0][0]
    _check_width(names, body, sample[start][0], account)
    count = max(len(names), 0 if names else width)
    names += [""] * (count - len(names))
    columns = [
        Column(
            n, " ".join(name.split()) or f"column {n + 1}", [row[n] if n < len(row) else "" for row in body]
        )
        for n, name in enumerate(names)
    ]
    titles = [cells for _, cells in sample[: start if header is None else header]]
    return Head(titles, columns, sample[start][0], width, header is not None)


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
        if not is_data(cells) or not any(map(is_number, cells)):
            continue
        more = [is_data(each) for each in following]
        headed = (
            bool(following) and not more[0] and _names_time(following[0]) and _is_header(following[0], cells)
        )
        if (
            len(more) < 2
            or (sum(more) >= len(more) / 2 and not headed)
            or not _any_data(sample, start, is_data)
        ):
            while start and is_data(sample[start - 1][1]):
                start -= 1
            return start
    return None


def _any_data(sample: list[Row], after: int, is_data: Callable[[list[str]], bool]) -> bool:
    return any(is_data(cells) for _, cells in sample[after + 1 :])


def _is_header(cells: list[str], data: list[str]) -> bool:
    """Whether a row names the columns of a row of data, as opposed to a title or a broken row."""
    filled = [cell for cell in cells if not is_gap(cell)]
    needed = sum(bool(cell.strip()) for cell in data)
    if len(filled) < max(needed / 2, 2) and not (filled and not cells[0].strip() and needed == 2):
        return False
    fractions = any(
        is_number(cell) and re.fullmatch(r"-?\d*[.,]0*[1-9]\d*", cell.strip()) for cell in filled[:30]
    )
    dotted_times = sum(shape_of(cell) is not None for cell in filled) >= 24 and "23.00" in filled
    dated = any(kind_of(cell) == "date" for cell in filled[:30])
    return not dated and (dotted_times or not fractions)


def _names_time(cells: list[str]) -> bool:
    return any(words.TIME.search(said) or words.START.search(said) for said in map(words.plain, cells[:30]))


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return all(len(cell) <= 20 and not is_number(cell) for cell in filled) and any(
        re.fullmatch(r"(in )?[km]?wh?", words.plain(cell)) for cell in filled
    )


def _header(sample: list[Row], start: int, body: list[list[str]]) -> tuple[int | None, list[str], int]:
    """The header's place and names, with a row of units under it merged in, and the first row after them."""
    fullest = max(body[:20], key=lambda cells: sum(map(bool, cells)))
    for place in range(start - 1, max(start - 6, -1), -1):
        cells = sample[place][1]
        above = sample[place - 1][1] if place else []

        if (
            _is_units(cells)
            and not _names_time(cells)
            and len(above) >= len(cells)
            and _is_header(above, fullest)
        ):
            units = cells + [""] * len(above)
            return place - 1, [f"{a} {b}".strip() for a, b in zip(above, units, strict=False)], place + 1
        if _is_header(cells, fullest):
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
