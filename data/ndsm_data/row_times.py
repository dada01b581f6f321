"""The time of each row of a table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ndsm_data import timestamps
from ndsm_data.clock_changes import is_autumn_change, is_spring_change
from ndsm_data.header import Column
from ndsm_data.options import DateOrder
from ndsm_data.series import DAY, HOUR, MINUTE, Floats, Ints, Mask
from ndsm_data.sheets import Chunk
from ndsm_data.timestamps import NO_OFFSET
from ndsm_data.timing import TimeColumns

_Numbers = Callable[[Column], Floats]
_EXCEL_1970, _BEFORE_2009 = 25_569, 14_244
# A numbered period may lie past 24:00, so until `wall_clock` its day counts double.
NUMBERED_DAY = 2 * DAY


@dataclass
class RowTimes:
    day: Ints
    second: Ints
    offset: Ints
    valid: Mask


def row_times(chunk: Chunk, timing: TimeColumns, order: DateOrder) -> RowTimes:
    def numbers(column: Column) -> Floats:
        texts = chunk.texts[column.index]
        cells = pd.Series(texts.distinct, dtype=object).str.replace(",", ".")
        values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        return np.where((values >= 0) & (values < 1e13), values, -1.0)[texts.codes]

    if timing.date_form == "text":
        texts = chunk.texts[timing.dates[0].index]
        parsed = timestamps.parse(texts.distinct, order)
        parts = (parsed.day, parsed.second, parsed.offset)
        day, second, offset = (each.take(texts.codes) for each in parts)
        times = RowTimes(day, second, offset, parsed.has_date[texts.codes])
    else:
        times = _numeric_dates(timing, numbers)
    if timing.time and timing.time_form == "clock":
        texts = chunk.texts[timing.time.index]
        parsed = timestamps.parse(texts.distinct, order)
        times.second = parsed.second[texts.codes]
        times.offset = np.maximum(times.offset, parsed.offset[texts.codes])
        times.valid &= parsed.has_time[texts.codes]
    elif timing.time:
        times.second, valid = _numeric_times(timing, numbers(timing.time), numbers)
        times.valid &= valid
    if timing.is_utc:
        times.offset = np.where(times.offset == NO_OFFSET, 0, times.offset)
    return times


def _numeric_dates(timing: TimeColumns, numbers: _Numbers) -> RowTimes:
    first = numbers(timing.dates[0])
    offset = np.full(len(first), NO_OFFSET if timing.date_form in ("serial", "parts", "coded") else 0)
    if timing.date_form == "coded":
        day, period = np.divmod(first.astype(np.int64), 100)
        valid = (day >= 1) & (day < 1_000) & (period >= 1) & (period <= 50)
        return RowTimes(day + _BEFORE_2009, (period - 1) * 30 * MINUTE, offset, valid)
    if timing.date_form == "parts":
        year, month, day = (np.minimum(numbers(column), 9_999).astype(np.int64) for column in timing.dates)
        days, valid = timestamps.days_since_1970(year, month, day)
        return RowTimes(days, np.zeros_like(days), offset, valid & (year >= 0))
    scaled = {"seconds": first, "milliseconds": first / 1_000, "serial": (first - _EXCEL_1970) * DAY}
    clock = np.rint(scaled[timing.date_form]).astype(np.int64)
    return RowTimes(clock // DAY, clock % DAY, offset, (clock > 6e8) & (clock < 4.1e9))


def _numeric_times(timing: TimeColumns, values: Floats, numbers: _Numbers) -> tuple[Ints, Mask]:
    valid, latest = values >= 0, DAY
    if timing.time_form == "fraction":
        seconds = values * DAY
    elif timing.time_form == "hhmm":
        seconds = values // 100 * HOUR + values % 100 * MINUTE
    elif timing.minute:
        minutes = numbers(timing.minute)
        seconds, valid = values * HOUR + minutes * MINUTE, valid & (minutes >= 0)
    else:
        seconds, latest = (values - timing.first_number) * (timing.step or HOUR), DAY + HOUR - 1
    return np.rint(seconds).astype(np.int64), valid & (seconds >= 0) & (seconds <= latest)


def wall_clock(numbered: Ints, step: int) -> tuple[Ints, Mask]:
    """Numbered periods count on through a change of the clocks. Also says which periods exist."""
    day, second = np.divmod(numbered, NUMBERED_DAY)
    for long_day in np.unique(day[second >= DAY]):
        if is_autumn_change(long_day):
            second[(day == long_day) & (second >= 3 * HOUR)] -= HOUR
    for short_day in np.unique(day[is_spring_change(day)]):
        if second[day == short_day].max() == DAY - HOUR - step:
            second[(day == short_day) & (second >= 2 * HOUR)] += HOUR
    return day * DAY + second, second < DAY
