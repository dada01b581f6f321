"""For how many hours the fleet's load reached each level, with and without the programme."""

from collections import Counter
from typing import Any

import numpy as np

from ndsm_lab.results.accounts import Account
from ndsm_utility.settlement import over_threshold

_POINTS = 150


class LoadDuration:
    """Loads are counted to five digits, so its size is bounded however long the run."""

    def __init__(self, slots: int) -> None:
        self._slot_hours = 24 / slots
        self._counts: dict[str, Counter[float]] = {"actual": Counter(), "desired": Counter()}
        self._hours_over = dict.fromkeys(self._counts, 0.0)
        self._thresholds: set[float | None] = set()

    def add(self, account: Account) -> None:
        price = account.settled.price
        if len(self._thresholds) < 2:
            self._thresholds.add(price.threshold_kwh)
        for name, kwh in (("actual", np.array(price.load_kwh)), ("desired", account.desired_total_kwh)):
            self._counts[name].update(float(f"{each:.5g}") for each in kwh.tolist())
            self._hours_over[name] += self._slot_hours * int(over_threshold(kwh, price.threshold_kwh).sum())

    def series(self) -> dict[str, Any] | None:
        """The points crowd at the highest loads, where a programme acts."""
        if not (slots := self._counts["actual"].total()):
            return None
        ranks = np.unique(np.geomspace(1, slots, _POINTS).round())
        curves = {}
        for name, counts in self._counts.items():
            kwh, times = np.array([list(counts), list(counts.values())])
            order = (-kwh).argsort()
            curves[name] = kwh[order][times[order].cumsum().searchsorted(ranks)].tolist()
        return curves | {
            "hours": (ranks * self._slot_hours).tolist(),
            "hoursOver": self._hours_over if any(self._thresholds) else None,
            "threshold": next(iter(self._thresholds)) if len(self._thresholds) == 1 else None,
        }
