"""Tables whose rows do not each state their date."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from ndsm_data import words
from ndsm_data.header import Head, kind_of
from ndsm_data.series import ReadReport
from ndsm_data.sheets import Row, Sheet


def with_dates(sheet: Sheet) -> Sheet:
    """A date that is written once holds for the rows below it."""
    kinds = [[kind_of(cell) for cell in cells[:12]] for _, cells in sheet.sample[:200]]
    undated = [row for row in kinds if "date" not in row and "number" in row and {"time", "empty"} & set(row)]
    if len(undated) < max(len(kinds) / 2, 12) or not any("date" in row for row in kinds):
        return sheet
    return sheet.holding(list(_dated(sheet.rows())))


def _dated(rows: Iterator[Row]) -> Iterator[Row]:
    place, day = 0, ""
    for line, cells in rows:
        kinds = [kind_of(cell) for cell in cells[:12]]
        cells = list(cells)
        if "date" in kinds:
            place, day = kinds.index("date"), cells[kinds.index("date")]
            if not {"number", "text", "time"} & set(kinds):
                continue
            if kinds.count("date") > 1 and "time" not in kinds:  # a title's range says nothing of one row
                day = ""
        elif day and "time" in kinds and (kinds[place : place + 1] != ["empty"]):
            cells[kinds.index("time")] = f"{day.strip()} {cells[kinds.index('time')].strip()}"
        elif day and {"time", "number"} & set(kinds) and kinds[place : place + 1] == ["empty"]:
            cells[place] = day
        if any(cells):
            yield line, cells


def with_calendar(sheet: Sheet, head: Head, account: ReadReport) -> Sheet:
    """Simulations number the months and hours, and leave the days to the order of the rows."""

    def find(pattern: re.Pattern[str]) -> int | None:
        return next((it.index for it in head.columns[:30] if pattern.fullmatch(it.said) and it.filled), None)

    month, hour = find(words.DATE_PARTS["month"]), find(words.HOUR_NUMBER)
    weekday = find(re.compile("day type|weekday"))
    dated = find(words.DATE_PARTS["day"]) is not None or any(it.kind == "date" for it in head.columns[:30])
    if month is None or hour is None or dated:
        return sheet
    rows = [row for row in sheet.rows() if row[0] >= head.first_line and any(row[1])]
    try:
        places = (month, hour, month if weekday is None else weekday)
        months, hours, weekdays = (np.array([float(row[1][n]) for row in rows], int) for n in places)
        days = np.r_[0, np.cumsum(np.diff(hours) < 0)]
        turn, plain_day = (months != months[0]).argmax(), (weekdays <= 7).argmax()
        firsts = [date(year, months[turn], 1) - timedelta(int(days[turn])) for year in range(2022, 2008, -1)]
    except (ValueError, IndexError):
        return sheet
    if weekday is None and (months[1:] != months[:-1]).sum() == days[-1]:
        return sheet  # a typical day for each month
    fitting = (it for it in firsts if (it.weekday() + days[plain_day]) % 7 + 1 == weekdays[plain_day])
    first = firsts[0] if weekday is None else next(fitting, firsts[0])
    account.warn(f"has no dates, so its rows were taken as days in a row from {first}.")
    dates = (str(first + timedelta(day)) for day in days.tolist())
    dated_rows = [(line, [*cells, day]) for (line, cells), day in zip(rows, dates, strict=True)]
    return sheet.holding([(0, [*(column.name for column in head.columns), "date"]), *dated_rows])
