"""Which columns of a table tell the time, and how."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from ndsm_data import timestamps, words
from ndsm_data.header import Column, Head
from ndsm_data.options import ReadOptions, Stamp, setting
from ndsm_data.series import DAY, HOUR, MINUTE, ReadReport, listed

DateForm = Literal["text", "seconds", "milliseconds", "serial", "parts", "coded"]
TimeForm = Literal["clock", "numbered", "hhmm", "fraction"]
_RANGES: dict[DateForm, Any] = {"seconds": (9e8, 4e9), "milliseconds": (9e11, 4e12), "serial": (33e3, 73e3)}


@dataclass(frozen=True)
class TimeColumns:
    dates: list[Column]  # one, or year, month and day
    date_form: DateForm
    others: list[Column]  # every column that is about time, and so holds no energy
    time: Column | None = None
    time_form: TimeForm = "clock"
    minute: Column | None = None
    first_number: int = 0
    step: int | None = None  # of numbered periods, in seconds
    stamp: Stamp | None = None

    @property
    def columns(self) -> list[Column]:
        return [*self.dates, *(column for column in (self.time, self.minute) if column)]

    @cached_property
    def has_end(self) -> bool:
        """Whether the stamps are starts, and another column has the ends."""
        return self.stamp == "start" and any(words.END.search(column.said) for column in self.others)

    @property
    def is_utc(self) -> bool:
        return any(words.UTC.search(column.said) for column in self.columns)

    @property
    def varies_within_days(self) -> bool:
        return bool(self.time) or (self.date_form != "parts" and _has_times(self.dates[0], self.date_form))


def period_seconds(periods: int) -> int | None:
    """The length of a period, from how many a day has. A day may be an hour short or long."""
    steps = (minutes * MINUTE for minutes in (60, 30, 20, 15, 10, 5, 1))
    return next((step for step in steps if abs(periods * step - DAY) in (0, HOUR)), None)


def find_timing(head: Head, options: ReadOptions, account: ReadReport, values: list[Column]) -> TimeColumns:
    """`values` are columns already known to hold values."""
    named = [head.find(name, "time_column", account) for name in options.time_column or ()]
    columns = [it for it in head.columns if it.index < 99 or it.kind != "number" or it in named]
    columns = [column for column in columns if column not in values]
    forms = {column: form for column in columns if (form := _date_form(column, column in named))}
    if set(forms.values()) <= {"serial"} and (coded := [it for it in columns if _is_coded(it, it in named)]):
        account.warn(f"took {listed([coded[0].name])} as a day from 2009-01-01, then its half hour.")
        return TimeColumns(coded[:1], "coded", coded[:1], step=30 * MINUTE, stamp="start")
    parts = {part: _part(columns, part) for part in words.DATE_PARTS}
    clocks = [column for column in columns if column not in forms and _time_form(column, column in named)]
    others = [*forms, *clocks, *(column for column in parts.values() if column)]
    dated = [column for column in named if column in forms] or list(forms)
    if named and not all(column in others for column in named):
        raise account.error(f"{listed(each.name for each in named)} holds no dates or times. Name another.")
    if dated:
        date = _best(dated, account, forms)
        timing = TimeColumns([date], forms[date], others, stamp=_role(date))
    elif (year := parts["year"]) and (month := parts["month"]) and (day := parts["day"]):
        timing = TimeColumns([year, month, day], "parts", others)
    else:
        raise account.no_readings(
            f"none of the columns {listed(column.name for column in head.columns)} holds dates. Dates such "
            "as 2024-03-01 18:30 are always understood.",
            *({"time_column": (head.option(each),)} for each in columns[:30] if _date_form(each, True)),
        )
    clocks = [column for column in named if column in clocks] or ([] if timing.varies_within_days else clocks)
    if clocks:
        timing = _with_time(timing, _best(clocks, account, {}), parts["minute"], options, account)
    return replace(timing, stamp=timing.stamp if timing.step else options.stamp or timing.stamp)


def _floats(column: Column) -> list[float]:
    cells = (cell.strip().replace(",", ".") for cell in column.filled)
    return [float(cell) for cell in cells if re.fullmatch(r"\d+(\.\d+)?", cell)]


def _is_coded(column: Column, named: bool) -> bool:
    """Three digits for the day and two for its half hour."""
    codes = [re.fullmatch(r"\d{1,3}(0[1-9]|[1-4]\d|50)", cell.strip()) for cell in column.filled]
    return all(codes) and len({code[1] for code in codes if code}) >= (1 if named else 40)


def _date_form(column: Column, named: bool) -> DateForm | None:
    if column.kind == "date":
        return "text"
    unnamed_first = column.index == 0 and column.name == "column 1"
    about_time = any(pattern.search(column.said) for pattern in (words.TIME, words.START, words.END))
    if column.kind != "number" or not (named or unnamed_first or about_time):
        return None
    if not named and words.meaning(column.name).unit:
        return None
    if column.filled[0].strip().isdigit() and timestamps.parse(column.filled[:1], "dmy").has_date.all():
        return "text"
    numbers = sorted(_floats(column)) or [0]
    median = numbers[len(numbers) // 2]
    return next((form for form, (low, high) in _RANGES.items() if low < median < high), None)


def _time_form(column: Column, named: bool) -> TimeForm | None:
    said = words.meaning(column.name)
    if column.kind == "time":
        return None if said.other else "clock"
    patterns = (words.HOUR_NUMBER, words.PERIOD_NUMBER, words.TIME, words.START, words.END)
    about_time = any(pattern.search(column.said) for pattern in patterns)
    about_values = (
        said.says_energy or said.other or said.price or said.quantity or re.search(r"\d", column.said)
    )
    if column.kind != "number" or not (named or (about_time and not about_values)):
        return None
    numbers = _floats(column)
    if len(numbers) < 2 or words.DATE_PARTS["day"].search(column.said):
        return None
    if all((shape := timestamps.shape_of(cell)) and shape.has_time for cell in column.filled):
        return "clock"
    if not all(number.is_integer() for number in numbers):
        return "fraction" if max(numbers) <= 1 and not words.PERIOD_NUMBER.search(column.said) else None
    if max(numbers) >= 100 and all(number % 100 < 60 and number <= 2400 for number in numbers):
        return "hhmm"
    return "numbered" if max(numbers) <= 1_500 else None


def _part(columns: list[Column], part: str) -> Column | None:
    pattern = words.DATE_PARTS[part]
    return next((each for each in columns if each.kind == "number" and pattern.fullmatch(each.said)), None)


def _has_times(column: Column, form: DateForm) -> bool:
    if form != "text":
        return form != "serial" or not all(number.is_integer() for number in _floats(column))
    return len(set(timestamps.parse(column.filled, "dmy").second.tolist())) > 1


def _role(column: Column) -> Stamp | None:
    shape = timestamps.shape_of(column.filled[0]) if column.filled else None
    if words.START.search(column.said) or (shape and shape.is_range):
        return "start"
    if words.END.search(column.said):
        return "end"
    seconds = timestamps.parse(column.filled, "dmy").second
    return "end" if DAY in seconds and 0 not in seconds else None


def _best(columns: list[Column], account: ReadReport, forms: dict[Column, DateForm]) -> Column:
    def rank(column: Column) -> tuple[object, ...]:
        form = forms.get(column)
        return (
            bool(words.BOOKKEEPING.search(column.said)),
            not _has_times(column, form) if form else column.kind != "time",
            len(column.filled) == 1,
            bool(words.UTC.search(column.said)) or form in ("seconds", "milliseconds"),
            ("start", None, "end").index(_role(column)),
        )

    best, *rest = sorted(columns, key=rank)
    if rest and rank(rest[0]) == rank(best) and rest[0].cells != best.cells:
        guess = f"took the time from {listed([best.name])}, not from {listed([rest[0].name])}."
        account.warn(f"{guess} If that is wrong, give {setting('time_column', rest[0].index + 1)}.")
    return best


def _with_time(
    timing: TimeColumns, time: Column, minute: Column | None, options: ReadOptions, account: ReadReport
) -> TimeColumns:
    form = _time_form(time, True) or "clock"
    timing = replace(timing, time=time, time_form=form, stamp=_role(time) or timing.stamp)
    if form != "numbered":
        return timing
    if minute:
        return replace(timing, minute=minute)
    numbers = _floats(time)
    first = 0 if min(numbers) == 0 else 1
    step = (options.interval_minutes or 0) * MINUTE or period_seconds(int(max(numbers)) - first + 1)
    if max(numbers) <= 25 and words.HOUR_NUMBER.fullmatch(time.said):
        step = step or HOUR
    if step is None:
        problem = f"{listed([time.name])} numbers periods up to {max(numbers):.0f}, of an unknown length."
        lengths = (minutes for minutes in (60, 30, 15, 10, 5) if minutes * max(numbers) <= 1_500)
        raise account.error(problem, *({"interval_minutes": minutes} for minutes in lengths))
    if options.stamp and step == HOUR:
        first = int(options.stamp == "end")
    return replace(timing, first_number=first, step=step, stamp="start")
