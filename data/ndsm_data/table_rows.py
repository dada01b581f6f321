"""One pass over a table that keeps only numbers: each row's group, time and values."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ndsm_data import limits, words
from ndsm_data.clock_changes import is_autumn_change
from ndsm_data.date_order import find_date_order
from ndsm_data.header import Column, Head, clean_id, kind_of
from ndsm_data.layout import TableLayout
from ndsm_data.numbers import Numbers, is_gap, unit_after
from ndsm_data.options import ReadOptions
from ndsm_data.row_times import NUMBERED_DAY, row_times
from ndsm_data.series import DAY, Floats, Ints, Mask, ReadReport, listed
from ndsm_data.sheets import Chunk, Sheet
from ndsm_data.timestamps import NO_OFFSET
from ndsm_data.words import meaning

_SHOWN = 5

RowGroup = tuple[str | None, str, tuple[str, ...]]  # a household, its meter, and labels
TableRows = tuple[Ints, NDArray[np.int32] | None, Floats]  # clocks, UTC offsets, and a column for each value


class RowReader:
    def __init__(
        self, sheet: Sheet, head: Head, layout: TableLayout, options: ReadOptions, account: ReadReport
    ) -> None:
        self.sheet, self.head, self.layout, self.account = sheet, head, layout, account
        self.options = options
        self.numbers = _number_reader(sheet, layout, options, account)
        date = layout.timing.dates[0]
        column = sheet.chunks(head.request([date.index], [], None))
        rest = (chunk.texts[date.index].distinct for chunk in column)
        self.order = options.date_order or find_date_order(date.filled, rest, account)
        self.is_numbered = bool(layout.timing.step or (layout.days and layout.days.numbered))
        self.known_texts = {column.said for column in head.columns}
        self.known_texts |= {words.plain(cell) for column in layout.labels for cell in column.filled[:1]}
        self.groups: dict[RowGroup, int] = {}
        self.spelled: dict[str, str] = {}  # each label as the file has it
        self.parts: dict[str, list[NDArray[Any]]] = {"group": [], "clock": [], "offset": [], "values": []}
        self.problems: list[tuple[int, str]] = []
        self.notes: list[tuple[int, bool]] = []  # the first lines of mere text, and whether of a total
        self.broken = self.rows = self.remarks = self.last_line = 0
        self.above = {column.index: "" for column in layout.keys if column.is_written_once}
        registers = (it for it in layout.unused[:50] if meaning(it.name).register and len(it.filled) > 1)
        self.hint = "energy" if any(registers) else ""  # beside a register, values are not power
        self._read()

    def _read(self) -> None:
        texts = [column.index for column in (*self.layout.timing.columns, *self.layout.keys)]
        values = [column.index for column in self.layout.values]
        for chunk in self.sheet.chunks(self.head.request(texts, values, self.numbers.mark)):
            self._add(chunk)
            if self.rows * len(values) > limits.READINGS:
                raise self.account.error(f"over the limit of {limits.READINGS:,} readings. Split the file.")
            if self.broken > max(1_000, self.rows):
                break
        self.conflicts = self._sort() if self.rows else 0

    @property
    def is_interrupted(self) -> bool:
        """Whether the rows could be those of more than one table."""
        among = any(line < self.last_line for line, _ in self.notes)
        return bool(self.conflicts or among or self.broken > 3 or (self.notes and self.broken))

    def _add(self, chunk: Chunk) -> None:
        for line, cells in chunk.misfits:
            if not self._skip_remark(line, cells, any(kind_of(cell) == "date" for cell in cells[:30])):
                self._broken(line, f"it has {len(cells)} cells, and the other rows have {self.head.width}")
        if not len(chunk.lines):
            return
        for place, above in self.above.items():
            chunk.texts[place] = chunk.texts[place].filled_down(above)
            self.above[place] = chunk.texts[place][-1]
        times = row_times(chunk, self.layout.timing, self.order)
        group = self._group_codes(chunk)
        keep = times.valid & (group >= 0)
        for row in np.flatnonzero(~keep):
            self._without_place(chunk, int(row), bool(times.valid[row]))
        values = np.array([self._values(chunk, column.index, keep) for column in self.layout.values]).T
        second = 0 if self.layout.days else times.second
        clock = times.day * (NUMBERED_DAY if self.is_numbered else DAY) + second
        stated = times.offset.max() != NO_OFFSET
        offset = times.offset.astype(np.int32) if stated else np.broadcast_to(np.int32(NO_OFFSET), keep.shape)
        kept = slice(None) if keep.all() else keep
        self.rows += len(lines := chunk.lines[kept])
        self.last_line = int(lines.max(initial=self.last_line))
        for name, part in {"group": group, "clock": clock, "offset": offset, "values": values}.items():
            self.parts[name].append(part[kept])

    def _values(self, chunk: Chunk, column: int, keep: Mask) -> Floats:
        if column in chunk.numbers:
            return chunk.numbers[column]
        texts = chunk.texts[column]
        values, broken = self.numbers.parse(texts.distinct)
        for row in np.flatnonzero(broken[texts.codes] & keep):
            self._broken(int(chunk.lines[row]), f"{listed([texts[row]])} is not a number like the others")
        return values[texts.codes]

    def _group_codes(self, chunk: Chunk) -> NDArray[np.int32]:
        """A number for each row's household and labels, or -1 where the household is missing or a total."""
        codes = np.zeros(len(chunk.lines), np.int64)
        for place, column in enumerate(self.layout.keys):
            texts = chunk.texts[column.index]
            if len(texts.distinct) > 1 or not place:
                codes = pd.factorize(codes * len(texts.distinct) + texts.codes)[0] if place else texts.codes
        examples = np.zeros(codes.max() + 1, np.int64)
        examples[codes] = np.arange(len(codes))

        def cells(column: Column) -> list[str]:
            texts = chunk.texts[column.index]
            return [texts.distinct[code] for code in texts.codes[examples].tolist()]

        layout, none = self.layout, [""] * len(examples)
        homes = list(map(clean_id, cells(layout.household))) if layout.household else [None] * len(none)
        meters = map(clean_id, cells(layout.meter)) if layout.meter else none
        spelled = [{cell: _label(each.said, cell) for cell in set(cells(each))} for each in layout.labels]
        self.spelled |= {label: cell for each in spelled for cell, label in each.items()}
        labels = [[spelled[n][cell] for cell in cells(each)] for n, each in enumerate(layout.labels)]
        numbers, groups = [], self.groups
        for home, meter, *own in zip(homes, meters, *labels, strict=True):
            if home == "" or (home and home.isalpha() and words.TOTAL.fullmatch(home.lower())):
                numbers.append(-1)
            else:
                numbers.append(groups.setdefault((home, meter, tuple(filter(None, own))), len(groups)))
        return np.array(numbers, np.int32).take(codes)

    def _without_place(self, chunk: Chunk, row: int, has_time: bool) -> None:
        if self.broken > max(1_000, self.rows + len(chunk.lines) // 20):
            self.broken += 1  # the file will be refused, so the details can wait
            return
        cells = [texts[row] for texts in chunk.texts.values()]
        stamp = " ".join(chunk.texts[column.index][row] for column in self.layout.timing.columns)
        values = [chunk.texts[each.index][row] for each in self.layout.values if each.index in chunk.texts]
        parsed = any(np.isfinite(it[row]) for it in chunk.numbers.values())
        if not self._skip_remark(int(chunk.lines[row]), cells, parsed or "number" in map(kind_of, values)):
            cause = "it names no household" if has_time else f"{listed([stamp])} is not a date and time"
            self._broken(int(chunk.lines[row]), cause)

    def _skip_remark(self, line: int, cells: list[str], has_data: bool) -> bool:
        """Whether the row is empty, a total, a note or the header again."""
        said = [words.plain(cell) for cell in cells[:8] if cell.strip()]
        is_total = any(words.TOTAL.search(cell) and cell not in self.known_texts for cell in said)
        if has_data and not is_total:
            return False
        self.remarks += bool(said)
        if not has_data and not self.known_texts.issuperset(said) and len(self.notes) < 100:
            self.notes.append((line, is_total))
        return True

    def _broken(self, line: int, cause: str) -> None:
        self.broken += 1
        if len(self.problems) < 100:
            self.problems.append((line, cause))

    def report(self) -> None:
        if self.remarks:
            self.account.skipped.append(f"{self.remarks:,} row(s) of totals, notes or repeated headers")
        if among := [line for line, is_total in self.notes if line < self.last_line and not is_total]:
            more = " and later lines like it" if len(among) > 1 else ""
            self.account.warn(f"line {min(among)}: no date and value, so it was skipped{more}.")
        shown = [f"line {line}: {cause}" for line, cause in sorted(self.problems)[:_SHOWN]]
        if not self.rows or self.broken > max(3, self.rows * len(self.layout.values) / 20):
            problem = "too many rows cannot be read. Mend or delete them, starting with:"
            raise self.account.error("\n  ".join([problem, *shown]))
        for problem in shown:
            self.account.warn(f"{problem}, so it was skipped.")
        self.account.tally("{count} more broken rows or values were skipped.", self.broken - len(shown))

    def _sort(self) -> int:
        """Puts each group's rows together, and counts those that contradict another of their time."""
        group = np.concatenate(self.parts.pop("group"))
        order = np.argsort(group, kind="stable") if (group[1:] < group[:-1]).any() else slice(None)
        self.ends = group[order].searchsorted(np.arange(len(self.groups), dtype=np.int32), "right")
        stated = any(len(part) and part.max() != NO_OFFSET for part in self.parts["offset"])
        offset = np.concatenate(self.parts.pop("offset"))[order] if stated else None
        clock, values = (np.concatenate(self.parts.pop(name))[order] for name in ("clock", "values"))
        self.all: TableRows = (clock, offset, values)
        back = np.flatnonzero(clock[1:] <= clock[:-1]) + 1
        self.in_order, self.has_gaps = bool(np.isin(back, self.ends).all()), bool(np.isnan(values).any())
        if self.in_order:
            return 0
        keys = (group[order].astype(np.int64) << 34) + clock
        rows = np.argsort(keys, kind="stable")
        twice = np.flatnonzero(np.diff(keys[rows]) == 0)
        a, b = rows[twice], rows[twice + 1]
        differ = (np.abs(values[a] - values[b]) > 0).any(axis=1)
        autumn = is_autumn_change(clock[a] // (NUMBERED_DAY if self.is_numbered else DAY))
        return int(np.count_nonzero(differ & ~autumn))

    def grouped(self) -> Iterator[tuple[RowGroup, TableRows]]:
        (clock, offset, values), ends = self.all, self.ends.tolist()
        for each, start, end in zip(self.groups, [0, *ends], ends, strict=False):
            if end > start:
                rows = slice(start, end)
                yield each, (clock[rows], None if offset is None else offset[rows], values[rows])


def _label(header: str, cell: str) -> str:
    """What a cell says of its row's channel. A remark on quality must not split a channel in two."""
    label = " ".join(words.ESTIMATED.sub(" ", words.spaced(cell)).split())
    # Anywhere but under "unit", a lone W is west or winter.
    return "" if is_gap(label) or (label == "w" and not words.UNIT_HEADER.search(header)) else label


def _number_reader(sheet: Sheet, layout: TableLayout, options: ReadOptions, account: ReadReport) -> Numbers:
    cells = [cell for column in layout.values[:50] for cell in column.filled[:400]]
    said = [column.name for column in layout.values[:1]] + [unit_after(cell) for cell in cells[:1]]
    said += [cell for column in layout.labels for cell in column.filled[:5]]
    units = {options.unit} if options.unit else {layout.title_unit, *(meaning(each).unit for each in said)}
    numbers = Numbers(account, options.decimal, sheet.usual_mark, bool(units & {"Wh", "W"}))
    numbers.parse(cells)
    return numbers
