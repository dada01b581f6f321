"""The header of a table with a row for each day: a column for each time of day."""

import re
from dataclasses import dataclass

import numpy as np

from ndsm_data import timestamps, words
from ndsm_data.header import Column, Head
from ndsm_data.options import ReadOptions, Stamp
from ndsm_data.series import DAY, MINUTE, Ints, ReadReport, commonest
from ndsm_data.timing import period_seconds
from ndsm_data.words import meaning


@dataclass(frozen=True)
class DayColumns:
    """The columns of a table with a row for each day."""

    columns: list[Column]
    seconds: Ints  # of the day, at which each starts
    step: int
    numbered: bool
    stamp: Stamp


def day_columns(head: Head, options: ReadOptions, account: ReadReport) -> DayColumns | None:
    columns = [column for column in head.columns if column.kind not in ("date", "time")]
    if len(columns) > 320 and not re.search(r"\d:\d\d", columns[99].name):
        return None
    names = [words.without_quantity(column.name) for column in columns[:1_500]]
    if any(re.fullmatch(r"22h? ?- ?23h?", name) for name in names):
        names = [re.sub(r"^(\d\d?)h? ?- ?(\d\d?)h?$", r"\1:00-\2:00", name) for name in names]
    names = [re.sub(r"^[^\W\d]+[\s_]*(?=\d\d?:\d\d)", "", name) for name in names]
    if sum(bool(re.fullmatch(r"\d\d?[03]0|\d\d?[14]5", name)) for name in names) >= 23 and "2300" in names:
        names = [re.sub(r"^(\d{0,2}?)(\d\d?)$", lambda m: f"{m[1] or 0}:{m[2]:0>2}", name) for name in names]
    parsed = timestamps.parse(names, "dmy")
    timed = np.flatnonzero(parsed.has_time & ~parsed.has_date)
    if len(timed) >= 4:
        shape = timestamps.shape_of(names[timed[0]])
        stamp = "start" if shape and shape.is_range else options.stamp
        return _timed([columns[n] for n in timed], parsed.second[timed], stamp, account)
    return _numbered(columns)


def _timed(columns: list[Column], seconds: Ints, stamp: Stamp | None, account: ReadReport) -> DayColumns:
    if np.median(np.diff(seconds)) < 0:
        columns, seconds = columns[::-1], seconds[::-1]
    step = commonest(np.diff(seconds) % DAY)
    if not step or step % MINUTE:
        raise account.error("the header's times of day repeat or are not whole minutes. Keep one set.")
    if seconds[0] % step == step - MINUTE and step > MINUTE:  # 00:29, 00:59
        seconds = seconds + MINUTE
    stamp = stamp or ("end" if seconds[-1] % DAY == 0 and seconds[0] == step else "start")
    # A day that starts at 06:00 runs on into the next date.
    seconds = seconds + DAY * np.r_[0, np.cumsum(np.diff(seconds) < -DAY / 2)]
    return DayColumns(columns, seconds - (step if stamp == "end" else 0), step, False, stamp)


def _numbered(columns: list[Column]) -> DayColumns | None:
    families: dict[str, list[tuple[int, Column]]] = {}
    for column in columns:
        if match := re.fullmatch(r"(\D*)(\d{1,4})(\D*)", column.said):
            families.setdefault(f"{match[1]}#{match[3]}", []).append((int(match[2]), column))
    for name, family in families.items():
        numbers = np.array([number for number, _ in family])
        step = period_seconds(len(family))
        holds_values = any(column.kind == "number" for _, column in family)
        is_other = words.household_rank(name) is not None or meaning(name).price or words.REMARK.search(name)
        if step and holds_values and not is_other and numbers[0] <= 1 and (np.diff(numbers) == 1).all():
            seconds = (numbers - numbers[0]) * step
            return DayColumns([column for _, column in family], seconds, step, True, "start")
    return None
