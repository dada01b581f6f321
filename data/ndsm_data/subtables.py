"""Several tables in one sheet, one below or beside the other."""

import re
from collections.abc import Iterable
from itertools import groupby, pairwise

from ndsm_data.header import Column, Head, is_header, kind_of, names_time
from ndsm_data.sheets import Row, Sheet
from ndsm_data.words import meaning

_PAGE = re.compile(r"\s*(page|seite|p[aá]gina)\s*\d", re.IGNORECASE)


def stacked(rows: Iterable[Row]) -> list[list[Row]]:
    """A table begins at another header or title, or at a heading after which the times start again."""
    tables: list[list[Row]] = []
    gap: list[Row] = []
    header: list[Row] = []
    wording: set[str] = set()
    seen: set[tuple[str, ...]] = set()
    stamped = ((row, _stamp(row[1])) for row in rows if any(row[1]))
    for has_stamp, pairs in groupby(stamped, lambda pair: bool(pair[1])):
        run, stamps = zip(*pairs, strict=True)
        first, again = run[0][1], stamps[0] in seen
        own = [row for row in gap[-6:] if is_header(row[1], first) and (again or names_time(row[1]))][-1:]
        short_table = own and len(run) > 1 and all("number" in map(kind_of, cells) for _, cells in run[:8])
        if not has_stamp or not (len(run) >= 8 or sum(map(bool, first)) >= 20 or short_table):
            gap += run
            continue
        texts = {cell for _, cells in gap for cell in cells if _is_wording(cell)}
        if not tables or (texts - wording and (own or again)):
            above = [row for row in gap if not own or row[0] < own[0][0] or sum(map(bool, row[1])) == 1]
            header = [row for row in gap if row not in above] or header
            tables.append(above + header)
            wording, seen = texts | {cell for _, cells in header for cell in cells}, set()
        else:
            tables[-1] += gap
        tables[-1] += run
        seen.update(stamps)
        gap = []
    return [*tables[:-1], tables[-1] + gap] if tables else [gap]


def _is_wording(cell: str) -> bool:
    return (kind_of(cell) == "text" and not _PAGE.match(cell)) or (cell.isdigit() and len(cell) > 4)


def _stamp(cells: list[str]) -> tuple[str, ...]:
    """The date and time of a row of readings. Empty for any other row."""
    kinds = [kind_of(cell) for cell in cells[:12]]
    if "date" in kinds:
        return tuple(cell for cell, kind in zip(cells, kinds, strict=False) if kind in ("date", "time"))
    numeric = kinds.count("number") > kinds.count("text") and not ("text" in kinds and names_time(cells[:12]))
    return tuple(cells[:1]) if numeric else ()


def side_by_side(sheet: Sheet, head: Head) -> list[Sheet]:
    """A table begins at a further column of dates that has values of its own."""
    dates = [column for column in head.columns if column.kind == "date"]
    numbers = [column for column in head.columns if column.kind == "number"] if len(dates) > 1 else []
    cuts = [0]
    for date in dates[1:]:
        before = [each for each in numbers if cuts[-1] <= each.index < date.index]
        if not before or date.index > numbers[-1].index:
            continue
        left = head.columns[date.index - 1]
        spaced = left.kind == "empty" and left.name.startswith("column ")
        titled = any(it[date.index :][:1] > [""] and sum(map(bool, it)) == len(dates) for it in head.titles)
        said = [meaning(each.name) for each in before]
        if head.has_header and _stem(date) == _stem(dates[0]) and before[-1].index > dates[0].index:
            cuts.append(max(date.index - dates[0].index, before[-1].index + 1))
        elif any(it.says_energy or it.quantity for it in said) and (spaced or titled or not date.cells[-1]):
            cuts.append(date.index)
    if len(cuts) == 1:
        return [sheet]
    rows = list(sheet.rows())
    tables = ([(n, cells[a:b]) for n, cells in rows if any(cells[a:b])] for a, b in pairwise([*cuts, None]))
    return [sheet.holding(table, rivalled=True) for table in tables]


def _stem(column: Column) -> str:
    return re.sub(r"[\s.]*\d+$", "", column.said)
