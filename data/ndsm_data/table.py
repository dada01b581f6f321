"""The general table reader: from a sheet to series."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ndsm_data.header import Column, Head, find_head
from ndsm_data.labels import Labelled, flow_of, settled
from ndsm_data.layout import TableLayout, find_layout
from ndsm_data.options import ReadOptions, setting
from ndsm_data.row_times import wall_clock
from ndsm_data.series import DAY, HOUR, Floats, Flow, Ints, ReadReport, Series, listed
from ndsm_data.sheets import Sheet
from ndsm_data.table_rows import RowGroup, RowReader, TableRows
from ndsm_data.timestamps import NO_OFFSET
from ndsm_data.value_columns import Source
from ndsm_data.words import REMARK, meaning


def read_table(sheet: Sheet, options: ReadOptions, account: ReadReport) -> list[Series]:
    head = find_head(sheet.sample, account)
    layout = find_layout(head, options, account)
    if not layout.household and (column := _unnamed_ids(layout)):
        account.warn(
            f"took {listed([column.name])} as the households, because it tells apart rows of one time. "
            f"If it does not name households, give {setting('one_household', True)} to add them up."
        )
        options = options.model_copy(update={"household_column": str(column.index + 1)})
        layout = find_layout(head, options, account)
    _describe(sheet, head, layout, account)
    reader = RowReader(sheet, head, layout, options, account)
    found: list[Labelled] = []
    flows: dict[tuple[tuple[str, ...], Flow], Flow | None] = {}
    empty = 0
    for group, rows in reader.read():
        for place, source in enumerate(layout.sources):
            key = (group.labels, source.flow)
            if key not in flows:
                flows[key] = flow_of(*key, options)
            if flow := flows[key]:
                series = _series(group, rows, place, replace(source, flow=flow), reader, account)
                empty += (rows.values.size if layout.days else len(rows.clock)) - len(series.values)
                found.append(Labelled(group.labels, group.meter, series))
    if empty:
        account.skipped.append(f"{empty:,} empty value(s), which count as gaps")
    _describe_labels(flows, options, account)
    return settled(found, options, account)


def _unnamed_ids(layout: TableLayout) -> Column | None:
    """A column of text, under a header that is not known, without which the first rows would collide."""
    if layout.sources[0].household:
        return None
    keys = list(zip(*(column.cells for column in (*layout.timing.columns, *layout.keys)), strict=True))
    if len(set(keys)) > 0.8 * len(keys):
        return None
    telling = [
        column
        for column in layout.unused
        if column.kind == "text"
        and not REMARK.search(column.said)
        and len(column.filled) < len(keys)
        and len(set(zip(keys, column.cells, strict=True))) > 0.95 * len(keys)
    ]
    return telling[0] if len(telling) == 1 else None


def _series(
    group: RowGroup, rows: TableRows, place: int, source: Source, reader: RowReader, account: ReadReport
) -> Series:
    layout = reader.layout
    clock, values, offset = rows.clock, rows.values[:, place], rows.offset
    step = layout.days.step if layout.days else layout.timing.step
    if layout.days:
        clock, values = (clock[:, None] + layout.days.seconds).ravel(), rows.values.ravel()
        offset = None if offset is None else offset.repeat(len(layout.days.seconds))
    elif not step:
        clock = _midnight_ends_its_date(clock)
    known = ~np.isnan(values)
    if not known.all():
        clock, values, offset = clock[known], values[known], None if offset is None else offset[known]
    if reader.is_numbered and step:
        clock, values = _numbered(clock, values, step, account)
        offset = None if offset is None else np.resize(offset, len(clock))
    if offset is not None and (offset == NO_OFFSET).any():
        if (offset != NO_OFFSET).any():
            raise account.error(
                "some time stamps state a UTC offset and others do not. Write them all alike."
            )
        offset = None
    said = [meaning(each) for each in (*group.labels, reader.numbers.unit or "", source.column.name)]
    if len(units := {it.unit for it in said if it.unit}) > 1 and not reader.options.unit:
        raise account.error(
            f"the header and the rows state different units, {listed(sorted(units))}. "
            f"Give {setting('unit', min(units))}, with the right one."
        )
    power = any(it.power for it in said)
    title_unit = None if power and layout.title_unit not in ("W", "kW") else layout.title_unit
    return Series(
        household=source.household or group.household or layout.title_household,
        channel=source.channel,
        flow=source.flow,
        clock=clock,
        values=values,
        unit=next((it.unit for it in said if it.unit), title_unit),
        offset=offset,
        seconds=np.broadcast_to(step, clock.shape) if step else None,
        stamp="start" if step else layout.timing.stamp,
        read_at_end=reader.is_numbered or (layout.timing.has_end and not reader.options.stamp),
        named_register=any(it.register for it in said),
        named_power=power,
    )


def _numbered(clock: Ints, values: Floats, step: int, account: ReadReport) -> tuple[Ints, Floats]:
    clock, exists = wall_clock(clock, step)
    account.tally(
        "skipped {count} value(s) numbered past the end of a day on which the clocks do not go back.",
        int(np.count_nonzero(values[~exists])),
    )
    return clock[exists], values[exists]


def _midnight_ends_its_date(clock: Ints) -> Ints:
    """Some files write 24:00 as 00:00 of the date that it ends: 23:30, 00:00, then the next date."""
    if (clock[1:] >= clock[:-1]).all():
        return clock
    steps = np.diff(clock, append=clock[-1] + 2 * DAY)
    late = np.flatnonzero((steps[:-1] <= HOUR - DAY) & (steps[:-1] > -DAY)) + 1
    late = late[(clock[late] % DAY == 0) & (steps[late] > DAY) & (steps[np.maximum(late - 2, 0)] > 0)]
    if len(late):
        clock = clock.copy()
        clock[late] += DAY
    return clock


def _describe(sheet: Sheet, head: Head, layout: TableLayout, account: ReadReport) -> None:
    wide = layout.sources[0].household is not None
    shape = (
        "a row for each day"
        if layout.days
        else "a column for each household"
        if wide
        else "a row for each reading"
    )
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
            yield flow, [source.column for source in layout.sources if source.flow == flow]


def _describe_labels(
    flows: dict[tuple[tuple[str, ...], Flow], Flow | None], options: ReadOptions, account: ReadReport
) -> None:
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
        raise account.error(
            f"no row is labelled {listed(options.channel)}. The labels are: {listed(present)}."
        )
    if "export" in flows.values():
        remedy = (
            setting("channel", by_flow["export"][0]) if "export" in by_flow else setting("column", "NAME")
        )
        account.import_remedy = remedy
    else:
        kind = "prices" if all(meaning(label).price for label in present) else "other quantities"
        raise account.no_readings(
            f"holds only {kind} ({listed(present)}), not electricity readings. Download the electricity "
            f"consumption instead, or give {setting('channel', 'LABEL')}."
        )
