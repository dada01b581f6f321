"""Plays one trial, and adds up its days after the learning ones."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from threading import get_ident

import numpy as np
from pydantic import BaseModel, Field

from ndsm.errors import NdsmError
from ndsm_analysis.compare.trials import CONTROL
from ndsm_lab.results.accounts import Account
from ndsm_lab.results.scoring import hindsight_bound
from ndsm_lab.scenario.checks import mechanism_problems
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.simulation.played import accounts_for, played_days
from ndsm_utility.arrays import Floats
from ndsm_utility.settlement import over_threshold

_MOST_POINTS = 400
#: Each is a mean for a day.
_DAILY = ("system_cost", "unshifted", "discomfort", "bills", "payments", "paid_for_no_response")
#: Less than this is the rounding of a meter's registers.
_NO_RELIEF_KWH = 1e-5


class Played(BaseModel):
    """What a trial came to. One that could not play has only `failure`."""

    version: int = 1
    failure: str = ""
    warning: str = ""
    figures: dict[str, float | None] = Field(default_factory=dict)
    #: Each day's highest slot, from the highest down. A long run's are thinned out evenly.
    peaks_kwh: list[float] = Field(default_factory=list)
    #: By slot, the mean load of the days that would have been over the threshold. Else of all days.
    peak_day_kwh: list[float] = Field(default_factory=list)


def play(fleet: Fleet) -> Played:
    if problem := next(mechanism_problems(fleet.scenario), None):
        return Played(failure=problem)
    accounts, totals = accounts_for(fleet), _Totals(len(fleet.ids), fleet.scenario.slots)
    bound = 0.0 if fleet.scenario.mechanism.kind == CONTROL else None
    try:
        with _plan_warnings() as warnings:
            for settled in played_days(fleet):
                if settled.price.state != "learning":
                    totals.add(account := accounts.of(settled))
                    if bound is not None:
                        bound += hindsight_bound(account, accounts)
    except NdsmError as error:
        return Played(failure=str(error))
    return totals.played(bound, warnings[0] if warnings else "")


class _Totals:
    def __init__(self, households: int, slots: int) -> None:
        self._sums: Counter[str] = Counter()
        self._peaks: list[float] = []
        self._thresholds: list[float] = []
        self._burden, self._present = np.zeros(households), np.zeros(households, bool)
        #: For the days without a peak, and with one.
        self._load, self._days = np.zeros((2, slots)), [0, 0]

    def add(self, account: Account) -> None:
        settled, desired = account.settled, account.desired_total_kwh
        load, threshold, window = (
            np.array(settled.price.load_kwh),
            settled.price.threshold_kwh,
            settled.window,
        )
        over, was_over = over_threshold(load, threshold), over_threshold(desired, threshold)
        self._sums.update(
            {
                "system_cost": account.system_cost(),
                "unshifted": account.unshifted_cost(),
                "discomfort": account.discomfort.sum(),
                "bills": account.bills.sum(),
                "days_over_threshold": int(over.any()),
                "kwh_over_threshold": (load[over] - (threshold or 0)).sum(),
                "new_peaks": int((over & ~was_over).any()),
                "event_days": int(bool(window)),
                "deviations": settled.price.deviated,
                "desired_in_window": desired[window].sum(),
                "load_in_window": load[window].sum(),
            }
        )
        if (paid := settled.payment) is not None:
            relief = (account.desired_kwh[:, window] - settled.load_kwh[:, window]).sum(axis=1)
            unearned = paid[(relief < _NO_RELIEF_KWH) & (paid > 0)]
            self._sums.update({"payments": paid.sum(), "paid_for_no_response": unearned.sum()})
        self._peaks.append(float(load.max()))
        self._thresholds += [threshold] if threshold is not None else []
        self._burden += account.discomfort
        self._present |= settled.plan.present
        self._load[int(was_over.any())] += load
        self._days[int(was_over.any())] += 1

    def played(self, bound: float | None, warning: str) -> Played:
        sums, days = self._sums, len(self._peaks)
        wanted, peaks = sums["desired_in_window"], np.sort(self._peaks)[::-1]
        figures = {name: sums[name] / days if name in _DAILY else sums[name] for name in (*_DAILY, *sums)}
        kind = int(self._days[1] > 0)
        return Played(
            warning=warning,
            figures={name: value for name, value in figures.items() if not name.endswith("_in_window")}
            | {
                "scored_days": days,
                "peak_kwh": peaks[0],
                "threshold_kwh": float(np.mean(self._thresholds)) if self._thresholds else None,
                "hindsight_bound": None if bound is None else bound / days,
                "cut_in_window": 1 - sums["load_in_window"] / wanted if wanted else None,
                "top_tenth": top_tenth(self._burden[self._present]),
            },
            peaks_kwh=peaks[np.linspace(0, days - 1, min(days, _MOST_POINTS)).round().astype(int)].tolist(),
            peak_day_kwh=(self._load[kind] / self._days[kind]).tolist(),
        )


def top_tenth(burden: Floats) -> float | None:
    """Its share. A household at the boundary counts in part, so equal burdens give 0.1 in any fleet."""
    borne = np.cumsum([0, *np.sort(burden)[::-1]])
    return float(np.interp(len(burden) / 10, range(len(borne)), borne) / borne[-1]) if borne[-1] else None


@contextmanager
def _plan_warnings() -> Iterator[list[str]]:
    """What a planner warns of belongs to its row. The rest would only tell of the scenario's own faults."""
    warnings, thread = list[str](), get_ident()

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and record.name.startswith("ndsm_utility.mechanisms"):
                warnings.append(record.getMessage())

    keeper, logs = Keeper(logging.WARNING), [logging.getLogger(f"ndsm_{n}") for n in ("utility", "lab")]
    for log in logs:
        log.addHandler(keeper)
        log.propagate = False
    try:
        yield warnings
    finally:
        for log in logs:
            log.removeHandler(keeper)
            log.propagate = not any(type(each).__name__ == Keeper.__name__ for each in log.handlers)
