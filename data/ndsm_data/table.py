"""The general table reader: from a sheet to series."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ndsm_data import titles, words
from ndsm_data.column_choice import TOLERANCE, size
from ndsm_data.header import Column, Head, find_head
from ndsm_data.labels import Labelled, flow_of, settled
from ndsm_data.layout import TableLayout, find_layout
from ndsm_data.missing_dates import with_calendar, with_dates
from ndsm_data.options import ReadOptions, Unit
from ndsm_data.row_times import wall_clock
from ndsm_data.series import DAY, HOUR, Floats, Flow, Ints, NoReadingsError, ReadReport, Series, listed
from ndsm_data.sheets import Sheet
from ndsm_data.subtables import side_by_side, stacked
from ndsm_data.table_rows import RowReader, TableRows
from ndsm_data.timeline import repeated
from ndsm_data.timestamps import NO_OFFSET
from ndsm_data.value_columns import Source, doubts
from ndsm_data.words import meaning

# By a row's labels and its column's flow.
Flows = dict[tuple[tuple[str, ...], Flow], Flow | None]


def read_table(sheet: Sheet, options: ReadOptions, account: ReadReport) -> list[Series]:
    sheet = with_dates(sheet)
    readers = [] if len(stacked(sheet.sample)) > 1 else _readers([sheet], options, account)
    if (not readers or readers[0].is_interrupted) and len(tables := stacked(sheet.rows())) > 1:
        readers = _readers([sheet.holding(rows, rivalled=True) for rows in tables], options, account)
    readers = readers or _readers([sheet], options, account)
    names = [_name(reader, len(readers) > 1) for reader in readers]
    headings = [f"{titles.heading(it.head, it.sheet)} {it.layout.values[0].name}" for it in readers]
    owners = [words.owner(re.sub(r"\b(19|20)\d\d\b", "", heading)) for heading in headings]
    flows: Flows = {}
    found: list[Labelled] = []
    for place, (reader, name, owner) in enumerate(zip(readers, names, owners, strict=True)):
        if names.count(name) > 1:
            name = f"table {place + 1} {name}".strip()
        owner = reader.layout.title_household or (owner if len(set(owners) - {""}) > 1 else "")
        found += _labelled(_told_apart(reader), name, owner or readers[0].layout.title_household, flows)
    _describe_labels(flows, options, account)
    return settled(found, options, account)


def _readers(sheets: list[Sheet], options: ReadOptions, account: ReadReport) -> list[RowReader]:
    readers, refusals = [], []
    for sheet in sheets:
        try:
            head = find_head(sheet, account)
            if (dated := with_calendar(sheet, head, account)) is not sheet:
                sheet, head = dated, find_head(dated, account)
            if len(tables := side_by_side(sheet, head)) > 1:
                readers += _readers(tables, options, account)
                continue
            layout = find_layout(head, options, account)
            if len(sheets) > 1 and not layout.days and not layout.timing.varies_within_days:
                raise account.no_readings("holds daily totals. Download readings for every hour or finer.")
            readers.append(RowReader(sheet, head, layout, options, account))
        except NoReadingsError as refusal:
            refusals.append(refusal)
    if not readers:
        raise refusals[0]
    for each in refusals:
        account.warn(f"skipped one of its tables: {str(each).removeprefix(account.name + ': ')}")
    return readers


def _name(reader: RowReader, several: bool) -> str:
    """What a table's title says of all its rows, as a label would."""
    head, sheet, layout = reader.head, reader.sheet, reader.layout
    title, firm = titles.direction(head, sheet)
    said = [meaning(layout.values[0].name), *(meaning(c) for it in layout.labels for c in it.filled[:50])]
    flows = {it.flow for it in said} | {it.flow for it in layout.sources if it.flow == "export"}
    if "export" in flows or ("import" in flows and not firm):
        title = ""
    heading = titles.heading(head, sheet) if sheet.rivalled else ""
    column = layout.values[0].name if several and len(layout.values) == 1 else ""
    if meaning(title).flow == "export":
        return title
    return " ".join(filter(None, [heading or title * sheet.rivalled, column]))


def _told_apart(reader: RowReader) -> RowReader:
    """Where rows of one time contradict each other, a column that was not understood may tell them apart."""
    layout, account, first = reader.layout, reader.account, reader

    def read(**changes: Any) -> RowReader:
        unused = [it for it in layout.unused if it not in (changes.get("household"), *changes["labels"])]
        changed = replace(layout, unused=unused, **changes)
        return RowReader(first.sheet, first.head, changed, first.options, account)

    suspects = [each for each in layout.unused if each.kind in ("text", "empty") or each.is_code]
    suspects = [each for each in suspects if not words.REMARK.search(each.said)]
    while suspects and reader.conflicts > max(4, TOLERANCE * reader.rows):
        suspects.sort(key=lambda each: len(each.filled) < 2)
        trials = (read(labels=[*reader.layout.labels, each]) for each in suspects[:6])
        fair = (trial for trial in trials if len(trial.groups) < trial.rows / 5 + 9)
        best = min(fair, key=lambda trial: trial.conflicts, default=reader)
        if best.conflicts > 0.7 * reader.conflicts:
            return first
        reader = best
        suspects.remove(reader.layout.labels[-1])
    for column in reader.layout.labels[len(layout.labels) :] if not layout.household else ():
        cells = {labels[-1:] for _, _, labels in reader.groups}
        telling = any(meaning(cell).says_energy or meaning(cell).appliance for cell in column.filled)
        if not telling and (len(cells) > 4 or all(map(words.owner, column.filled))):
            account.warn(f"took {listed([column.name])} as the households: it tells apart rows of one time.")
            return read(household=column, labels=[it for it in reader.layout.labels if it is not column])
    return reader


def _labelled(reader: RowReader, name: str, owner: str | None, flows: Flows) -> list[Labelled]:
    layout, options, account = reader.layout, reader.options, reader.account
    _describe(reader.sheet, reader.head, layout, account)
    reader.report()
    if not layout.household:
        account.alternatives += [{"household_column": reader.head.option(each)} for each in layout.labels]
    if layout.sources[0].flow == "export" and not layout.days:
        account.as_import.append({"column": (reader.head.option(layout.values[0]),)})
    title = (words.spaced(name),) if name else ()
    meanings = words.meanings([*reader.spelled, *title])
    found, empty, stated = [], 0, cache(lambda own, place: _stated(own, layout.sources[place], reader))
    doubtful = {source.column: 0.0 for source in layout.sources if source.doubtful}
    spelled = reader.spelled | dict.fromkeys(title, name)
    for (household, meter, own), rows in reader.grouped():
        labels = own + title
        for place, source in enumerate(layout.sources):
            if (key := (labels, source.flow)) not in flows:
                flows[key] = flow_of(labels, [meanings[each] for each in labels], source.flow, options)
            if (flow := flows[key]) and source.doubtful:
                doubtful[source.column] += size(rows[2][:, place])
            elif flow:
                series = _series(rows, place, source, stated(own, place), reader)
                series.household, series.flow = source.household or household or owner, flow
                empty += (rows[2].size if layout.days else len(rows[0])) - len(series.values)
                found.append(Labelled(labels, spelled, meter, series))
    for flow in {source.flow for source in layout.sources if source.doubtful}:
        sources = [each for each in layout.sources if each.flow == flow and doubtful.get(each.column)]
        total = sum(size(each.series.values) for each in found if each.series.flow == flow)
        if sum(doubtful[each.column] for each in sources) > TOLERANCE * total:
            raise doubts(reader.head, layout.sources, sources, account)
    if empty:
        account.skipped.append(f"{empty:,} empty value(s), which count as gaps")
    return found


def _stated(own: tuple[str, ...], source: Source, reader: RowReader) -> tuple[Unit | None, list[bool]]:
    """The unit, and whether a register, power, energy and a flow are named."""
    said = [meaning(text) for text in (*own, reader.numbers.unit or "", source.column.name, reader.hint)]
    named = [any(getattr(it, what) for it in said) for what in ("register", "power", "energy", "flow")]
    if len(units := sorted({it.unit for it in said if it.unit})) > 1 and not reader.options.unit:
        problem = f"the header and the rows state different units, {listed(units)}."
        raise reader.account.error(problem, *({"unit": unit} for unit in units))
    title_unit = reader.layout.title_unit
    return units[0] if units else None if named[1] and title_unit not in ("W", "kW") else title_unit, named


def _series(rows: TableRows, place: int, source: Source, stated: Any, reader: RowReader) -> Series:
    layout, account = reader.layout, reader.account
    clock, offset, values = rows[0], rows[1], rows[2][:, place]
    step = layout.days.step if layout.days else layout.timing.step
    if layout.days:
        clock, values = (clock[:, None] + layout.days.seconds).ravel(), rows[2].ravel()
        offset = None if offset is None else offset.repeat(len(layout.days.seconds))
    elif not step and not reader.in_order:
        clock = _midnight_ends_its_date(clock)
    if reader.has_gaps and not (known := ~np.isnan(values)).all():
        clock, values, offset = clock[known], values[known], None if offset is None else offset[known]
    if reader.is_numbered and step:
        clock, values = _numbered(clock, values, step, account)
        offset = None if offset is None else np.resize(offset, len(clock))
    if offset is not None and (offset == NO_OFFSET).any():
        if (offset != NO_OFFSET).any():
            raise account.error("some time stamps state a UTC offset and others do not. Write them alike.")
        offset = None
    (unit, named), seconds = stated, repeated(step, len(clock)) if step else None
    at_end = reader.is_numbered or (layout.timing.has_end and not reader.options.stamp)
    stamp = "start" if step else layout.timing.stamp
    fields: Any = (source.channel, source.flow, clock, values, unit, offset, seconds, stamp, None, at_end)
    return Series(None, *fields, *named)


def _numbered(clock: Ints, values: Floats, step: int, account: ReadReport) -> tuple[Ints, Floats]:
    clock, exists = wall_clock(clock, step)
    warning = "skipped {count} value(s) numbered past the end of a day on which the clocks do not go back."
    account.mark(warning, values[~exists] != 0)
    return clock[exists], values[exists]


def _midnight_ends_its_date(clock: Ints) -> Ints:
    """Some files write 24:00 as 00:00 of the date that it ends: 23:30, 00:00, then the next date."""
    new = np.r_[True, clock[1:] != clock[:-1]]
    order = -1 if np.count_nonzero(np.diff(clock) < 0) > new.sum() / 2 else 1
    clock = clock[new][::order]
    steps = np.diff(clock, append=clock[-1] + 2 * DAY)
    late = np.flatnonzero((steps[:-1] <= HOUR - DAY) & (steps[:-1] > -DAY)) + 1
    late = late[(clock[late] % DAY == 0) & (steps[np.maximum(late - 2, 0)] > 0)]
    # The others start a day that stands twice, unless most are of this kind.
    clock[late if 2 * np.count_nonzero(steps[late] > DAY) > len(late) else late[steps[late] > DAY]] += DAY
    return np.array(clock[::order][np.cumsum(new) - 1])


def _describe(sheet: Sheet, head: Head, layout: TableLayout, account: ReadReport) -> None:
    wide = layout.sources[0].household is not None
    shape = "a column for each household" if wide else f"a row for each {'day' if layout.days else 'reading'}"
    account.note("layout", f"{shape}, in {sheet.description}")
    for role, columns in _roles(layout):
        if columns:
            account.note("columns", f"{role}: {listed((column.name for column in columns), 3)}")
    if layout.days and layout.days.stamp == "end":
        account.note("stamps", "the header's times end their intervals")
    if head.titles:
        account.skipped.append(f"{len(head.titles)} title row(s)")
    if unused := [column.name for column in layout.unused if column.kind != "empty"]:
        account.skipped.append(f"the column(s) {listed(unused)}, which are not needed")


def _roles(layout: TableLayout) -> Iterator[tuple[str, list[Column]]]:
    yield "time", layout.timing.columns
    yield "household", [layout.household] if layout.household else []
    yield "labels", layout.labels
    if layout.days or (layout.labels and len(layout.sources) == 1):
        yield "values", layout.values
    else:
        for flow in ("import", "export"):
            yield flow, [it.column for it in layout.sources if it.flow == flow and not it.doubtful]


def _describe_labels(flows: Flows, options: ReadOptions, account: ReadReport) -> None:
    by_flow: dict[Flow | None, list[str]] = {}
    for (labels, column_flow), flow in flows.items():
        if labels and column_flow == "import":
            by_flow.setdefault(flow, []).append(" ".join(labels))
    for flow, texts in by_flow.items():
        if flow:
            account.note("labels", f"{flow}: {listed(texts)}")
        else:
            account.skipped.append(f"the rows labelled {listed(texts)}, which are not imported electricity")
    if "import" in flows.values():
        return
    present = [label for texts in by_flow.values() for label in texts]
    if options.channel:
        raise account.no_readings(f"no row is labelled {listed(options.channel)}, only {listed(present)}.")
    if "export" not in flows.values():
        kind = "prices" if all(meaning(label).price for label in present) else "other quantities"
        raise account.no_readings(f"holds only {kind} ({listed(present)}). Download the electricity use.")
    account.as_import += [{"channel": (it,)} for it in by_flow.get("export", [])[:4] if it.isprintable()]
