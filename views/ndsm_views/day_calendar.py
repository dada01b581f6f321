"""A run's last days, for a calendar."""

from collections import deque
from datetime import date, timedelta
from typing import Any

from ndsm_lab.results.accounts import Account

_MOST_DAYS = 731


class Calendar:
    def __init__(self, start: date) -> None:
        self._start = start
        self._days: deque[tuple[int, str, int, int, bool]] = deque(maxlen=_MOST_DAYS)

    def add(self, account: Account) -> None:
        price, shifted = account.settled.price, int(account.shifted.sum())
        self._days.append((price.day, price.state, price.asked, shifted, account.is_over_threshold))

    @property
    def shifted_last(self) -> int:
        return self._days[-1][3]

    def series(self) -> dict[str, Any]:
        days, *columns = zip(*self._days, strict=True)
        first = {"first": days[0], "date": (self._start + timedelta(days[0])).isoformat()}
        return first | dict(zip(("state", "asked", "shifted", "over"), columns, strict=True))
