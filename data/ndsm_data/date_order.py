"""Whether 3/4/24 is in March or in April."""

import re
from collections.abc import Iterable
from typing import get_args

import numpy as np

from ndsm_data import timestamps
from ndsm_data.options import DateOrder, setting
from ndsm_data.series import ReadReport, excerpt

_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
Dates = set[tuple[int, int, int]]


def find_date_order(first: list[str], rest: Iterable[list[str]], account: ReadReport) -> DateOrder:
    """Reads on through `rest`, the whole column in chunks, only until a row decides."""
    dates = timestamps.open_dates(first)
    if not dates:
        return "dmy"
    example = next(text for text in first if timestamps.open_dates([text]))
    orders = _possible(dates)
    chunks = iter(rest)
    while len(orders) > 1 and (texts := next(chunks, None)) is not None:
        dates |= timestamps.open_dates(texts)
        orders = [order for order in _possible(dates) if order in orders] or orders
    order = orders[0] if len(orders) == 1 else _by_calendar(dates, orders, excerpt(example), account)
    account.note("date order", _NAMES[order])
    return order


def _days(dates: Dates, order: DateOrder) -> list[int]:
    parts = dict(zip(order, np.array(sorted(dates)).T, strict=True))
    days, exists = timestamps.days_since_1970(parts["y"], parts["m"], parts["d"])
    return [int(day) for day in days[exists]]


def _possible(dates: Dates) -> list[DateOrder]:
    """The orders that explain most dates. A mistyped date must not decide, if days in a row say otherwise."""
    days = {order: _days(dates, order) for order in get_args(DateOrder)}
    most = max(map(len, days.values()))
    in_a_row = max(map(_in_a_row, days.values()))
    nearly = [it for it in days if len(days[it]) == most - 1 and _in_a_row(days[it]) == in_a_row >= 2]
    return [order for order, found in days.items() if len(found) == most or order in nearly]


def _in_a_row(days: list[int]) -> int:
    return int(np.count_nonzero(np.diff(sorted(days)) == 1))


def _by_calendar(dates: Dates, orders: list[DateOrder], example: str, account: ReadReport) -> DateOrder:
    days = {order: _days(dates, order) for order in orders}
    runs = {order: _in_a_row(found) for order, found in days.items()}
    # A year comes first only if that joins more days.
    if "ymd" in orders and runs["ymd"] <= max(runs[order] for order in orders if order != "ymd"):
        orders = [order for order in orders if order != "ymd"]
    # No country writes the month first with points.
    if re.search(r"\d\.\s?\d+\.", example) and "dmy" in orders and runs.get("mdy", 0) < max(runs["dmy"], 2):
        orders = [order for order in orders if order != "mdy"]
    if all(days[order] == days[orders[0]] for order in orders):
        return orders[0]
    best, second = sorted(orders, key=lambda order: -runs[order])[:2]
    if runs[best] >= 2 and runs[best] > 2 * runs[second]:
        guess = f"dates such as {example} were read {_NAMES[best]}, because the days then follow one another."
        account.warn(f"{guess} If that is wrong, give {setting('date_order', second)}.")
        return best
    problem = f"the date {example} is ambiguous: it may be {_NAMES[best]} or {_NAMES[second]}."
    raise account.error(problem, {"date_order": best}, {"date_order": second})
