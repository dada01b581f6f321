"""What each column of a table is for."""

import re
from dataclasses import dataclass

from ndsm_data import words
from ndsm_data.day_columns import DayColumns, day_columns
from ndsm_data.header import Column, Head, clean_id
from ndsm_data.options import ReadOptions, Unit
from ndsm_data.series import ReadReport, listed
from ndsm_data.timestamps import shape_of
from ndsm_data.timing import TimeColumns, find_timing
from ndsm_data.titles import check_titles, title_id, title_unit
from ndsm_data.value_columns import Source, value_sources
from ndsm_data.words import meaning, plain


@dataclass(frozen=True)
class TableLayout:
    timing: TimeColumns
    sources: list[Source]
    days: DayColumns | None
    household: Column | None
    meter: Column | None  # tells one household's meters apart
    labels: list[Column]  # say what a row measures
    unused: list[Column]
    title_unit: Unit | None
    title_household: str | None

    @property
    def values(self) -> list[Column]:
        return self.days.columns if self.days else [source.column for source in self.sources]

    @property
    def keys(self) -> list[Column]:
        return [column for column in (self.household, self.meter, *self.labels) if column]


def find_layout(head: Head, options: ReadOptions, account: ReadReport) -> TableLayout:
    days, timing = _days_and_timing(head, options, account)
    named = [head.find(name, "column", account) for name in options.column or ()]
    taken = {*timing.others, *(days.columns if days else ()), *named}
    free = [each for each in head.columns if each not in taken and not _counts_rows(each, timing)]
    household, meter, ids = _id_columns(head, free, bool(days or named), options, account)
    free = [column for column in free if column not in ids]
    labels = [each for each in free if _is_label(each, options) and not _is_remark(each, head, timing)]
    labels += [each for each in free[:50] if each not in labels and _may_be_direction(each, timing)]
    free = [column for column in free if column not in labels]
    if days:
        sources = [Source(days.columns[0], meaning(days.columns[0].name).flow or "import")]
    else:
        sources = value_sources(head, free, bool(household or labels), options, account)
        _check_times_of_day(timing, account)
    if sources[0].household:
        household = meter = None
    values = days.columns if days else [source.column for source in sources]
    if twice := [column.name for column in values if column in (household, *timing.columns)]:
        raise account.error(f"{listed(twice)} cannot hold values and also times or ids. Name another.")
    used = {*timing.columns, *values, household, meter, *labels}
    unused = [column for column in head.columns if column not in used]
    check_titles(head, [] if named or options.unit else values, labels, account)
    titled = title_unit(head), title_id(head)
    return TableLayout(timing, sources, days, household, meter, labels, unused, *titled)


def _days_and_timing(
    head: Head, options: ReadOptions, account: ReadReport
) -> tuple[DayColumns | None, TimeColumns]:
    days = day_columns(head, options, account) if options.layout in (None, "days") else None
    timing = find_timing(head, options, account, days.columns if days else [])
    if days and days.numbered and timing.varies_within_days and not options.layout:
        return None, timing  # households 1 to 24, not hours
    if options.layout == "days" and not days:
        raise account.error("a row for each day needs a header of times of day, such as 00:00, 00:30, 01:00.")
    return days, TimeColumns(timing.dates, timing.date_form, timing.others) if days else timing


def _check_times_of_day(timing: TimeColumns, account: ReadReport) -> None:
    shapes = [shape_of(cell) for cell in timing.dates[0].filled]
    if not timing.varies_within_days and not any(shape and shape.has_time for shape in shapes):
        problem = f"{listed([timing.dates[0].name])} has dates but no times of day, so these are daily totals"
        raise account.no_readings(f"{problem} or coarser. Download readings for every hour or finer.")


def _counts_rows(column: Column, timing: TimeColumns) -> bool:
    """A row number, or a row's own id: never the same twice, although time moves on."""
    is_id = re.fullmatch(r"column 1|#|id|n[or]\.?|index( level 0)?|row|unnamed: 0", column.said)
    moves = any(len(each.filled) > 1 for each in timing.columns)
    if not is_id or not moves or len(column.filled) < len(column.cells):
        return False
    first = [cell.strip() for cell in column.cells[:20]]
    if all(cell.isdecimal() for cell in first):
        return column.said == "id" or abs(int(first[-1]) - int(first[0])) == len(first) - 1
    return column.kind == "text"


def _id_columns(
    head: Head, free: list[Column], has_values: bool, options: ReadOptions, account: ReadReport
) -> tuple[Column | None, Column | None, list[Column]]:
    """The household's column, the meter's, and all that hold ids."""
    numeric = [column for column in free if column.kind == "number"]
    ranked = {column: rank for column in free[:200] if (rank := _id_rank(column)) is not None}
    ranks = {it: rank for it, rank in ranked.items() if _holds_ids(it, has_values or len(numeric) > 1)}
    if options.household_column:
        household = head.find(options.household_column, "household_column", account)
    elif ranks and options.layout != "wide":
        household = min(ranks, key=lambda column: (ranks[column], -len(column.filled)))
    else:
        return None, None, [column for column in ranks if column.kind == "text"]
    meters = [each for each, rank in ranks.items() if rank == words.METER_RANK and each is not household]
    return household, next(iter(meters), None), [household, *ranks]


def _id_rank(column: Column) -> int | None:
    """Under any header, a long number that never changes is no reading."""
    rank, said = words.household_rank(column.name), meaning(column.name)
    if column.filled and re.fullmatch(r"\d[.,]\d+[eE]\+(09|[1-9]\d)", column.filled[0].strip()):
        return len(words.HOUSEHOLD_RANKS) if rank is None else rank  # as a spreadsheet rounds an id
    unchanging = len(column.filled) == 1 < len(column.cells) / 10 and clean_id(column.filled[0]).isdigit()
    if rank is None and unchanging and len(column.filled[0]) >= 6 and not (said.says_energy or said.register):
        return len(words.HOUSEHOLD_RANKS)
    return rank


def _holds_ids(column: Column, other_numbers: bool) -> bool:
    if column.kind != "number":
        labels = (meaning(cell).says_energy and not re.search(r"\d", cell) for cell in column.filled)
        circuits = [meaning(it).appliance or plain(it) == "mains" for it in column.filled if it.isalpha()]
        return column.kind == "text" and not all(labels) and 2 * sum(circuits) <= len(column.filled)
    said = meaning(column.name)
    whole = all(re.fullmatch(r"[\d\s'\"=]+([.,]0)?|\d[.,]\d+[eE]\+\d\d", cell) for cell in column.filled[:50])
    numbered = re.search(r"\d|\s[a-z]$", column.said)
    return whole and other_numbers and not (said.unit or said.flow or numbered)


def _is_label(column: Column, options: ReadOptions) -> bool:
    cells = column.filled[:50]
    named = {plain(label) for label in (*(options.channel or ()), *(options.export_channel or ()))}
    by_header = words.CHANNEL.search(column.said) or words.UNIT_HEADER.search(column.said)
    if column.kind == "number":
        few = len(cells) <= 6 and all(re.fullmatch(r"\s*([1-9]\d?|\d\.\d\.\d)\s*", cell) for cell in cells)
        return few and bool(words.CHANNEL.search(column.said)) and not meaning(column.name).says_energy
    if column.kind != "text":
        return False
    if any(plain(cell) in named for cell in cells):
        return True
    header = meaning(column.name)
    is_price = header.price and not re.search("rate|tari", column.said)
    is_place = words.PLACE.search(column.said) and not by_header
    if words.REMARK.search(column.said) or header.other or is_price or is_place:
        return False
    said = [meaning(cell) for cell in cells]
    telling = sum(bool(it.says_energy or it.other or it.part or it.price or it.appliance) for it in said)
    electric = any(plain(cell) in words.ELECTRICITY for cell in cells)
    return bool(by_header) or telling >= len(cells) / 2 or electric


def _may_be_direction(column: Column, timing: TimeColumns) -> bool:
    """Two unknown words that take turns. The values will show whether one is export."""
    if column.kind != "text" or len(column.filled) != 2 or words.REMARK.search(column.said):
        return False
    unknown = all(it.isalpha() and not (meaning(it).says_energy or meaning(it).other) for it in column.filled)
    common = min(map(column.cells.count, column.filled)) > len(column.cells) / 10
    return unknown and common and _has_each_time_once(timing)


def _has_each_time_once(timing: TimeColumns) -> bool:
    stamps = list(zip(*(each.cells for each in timing.columns), strict=True))
    return len(set(stamps)) > 0.9 * len(stamps)


def _is_remark(column: Column, head: Head, timing: TimeColumns) -> bool:
    """Text beside some rows only, or about the other columns. `table` makes it a label if rows need one."""
    if words.CHANNEL.search(column.said) or words.UNIT_HEADER.search(column.said):
        return False
    numeric = [each.said for each in head.columns[:500] if each.kind == "number" and " " in each.said]
    texts = [plain(cell) for cell in column.filled[:50]]
    if len(numeric) > 1 and any(name in text for text in texts for name in numeric):
        return True
    rare = [meaning(it) for it in column.filled[:50] if column.cells.count(it) < len(column.cells) / 10]
    blanks = not all(cell.strip() for cell in column.cells) and not column.is_written_once
    chatty = any((it.flow == "export" or it.other) and not it.bare for it in rare)
    return (blanks or chatty) and _has_each_time_once(timing)
