"""A run's headline figures: `summary.json`."""

from collections import Counter
from typing import Literal

import numpy as np
from pydantic import BaseModel

from ndsm_lab.results.accounts import DECIMALS, Account, Accounts, DayRow, DayRow2
from ndsm_lab.results.scoring import Scored, Scoring
from ndsm_utility.paying_day import PayingDay


class GroupSummary(BaseModel):
    name: str
    meters: int
    shifted: int
    shifts: int


class Summary(BaseModel):
    """Costs are bill plus discomfort, undiscounted. A figure that needs a settled day is None without one."""

    version: int = 1
    meters: int
    days: int
    planned_days: int
    #: "declared" where the folder lacks the scenario, as that of a utility in a container does.
    discomfort: Literal["true", "declared"]
    mean_daily_cost: float | None
    mean_daily_cost_unshifted: float | None
    peak_kwh: float | None
    peak_kwh_unshifted: float | None
    peak_to_average: float | None
    peak_to_average_unshifted: float | None
    deviations: int
    silences: int
    days_over_threshold: int
    days_by_state: dict[str, int]
    mean_asked: float | None
    households_shifted: int
    groups: list[GroupSummary]
    #: By the audit, while all comply. None until the run is over, and where no turns are planned ahead.
    refusing_pays: list[PayingDay] | None = None


class Summary2(Summary):
    """That of a run in protocol 2."""

    version: int = 2
    mechanism: str
    #: "known" on mean days.
    foresight: str
    evidence: str
    scored: Scored
    #: The most that a household would gain a day by refusing. None if nobody shifted, or it is not N-DSM.
    best_gain: float | None
    #: The households that were judged to deviate.
    accused: int
    #: Missing readings of recorded households, which took those of another day.
    gaps_filled: int
    mean_daily_payment: float | None


class RunTotals:
    """Adds up a run one day at a time."""

    def __init__(self, accounts: Accounts, planned_days: int) -> None:
        self._accounts, self._planned_days = accounts, planned_days
        self.rows: list[DayRow | DayRow2] = []
        self._scoring = Scoring(accounts) if accounts.settings.protocol == 2 else None
        self._shifts = np.zeros(len(accounts.ids), int)
        self._enrolled = np.zeros(len(accounts.ids), bool)
        self._unshifted_cost = 0.0
        self._over = 0
        self._peaks, self._means = np.zeros(2), np.zeros(2)

    def add(self, account: Account) -> None:
        self.rows.append(account.day_row())
        self._shifts += account.shifted
        self._enrolled |= account.settled.plan.present
        self._unshifted_cost += account.unshifted_cost()
        self._over += account.is_over_threshold
        loads = np.array([account.settled.price.load_kwh, account.desired_total_kwh])
        self._peaks = np.maximum(self._peaks, loads.max(axis=1))
        self._means += loads.mean(axis=1)
        if self._scoring:
            self._scoring.add(account)

    def summary(self) -> Summary:
        rows, days = self.rows, len(self.rows)
        peaks, means = self._peaks.tolist(), self._means.tolist()
        summary = Summary(
            meters=int(self._enrolled.sum()) if days else len(self._enrolled),
            days=days,
            planned_days=self._planned_days,
            discomfort="true" if self._accounts.groups else "declared",
            mean_daily_cost=_ratio(sum(row.bill + row.discomfort for row in rows), days),
            mean_daily_cost_unshifted=_ratio(self._unshifted_cost, days),
            peak_kwh=round(peaks[0], DECIMALS) if days else None,
            peak_kwh_unshifted=round(peaks[1], DECIMALS) if days else None,
            peak_to_average=_ratio(peaks[0] * days, means[0]),
            peak_to_average_unshifted=_ratio(peaks[1] * days, means[1]),
            deviations=sum(row.deviated for row in rows),
            silences=sum(row.silent for row in rows),
            days_over_threshold=self._over,
            days_by_state=dict(Counter(row.state for row in rows)),
            mean_asked=_ratio(sum(row.asked for row in rows), days),
            households_shifted=int((self._shifts > 0).sum()),
            groups=[self._group(number) for number in range(len(self._accounts.groups))],
        )
        if not self._scoring:
            return summary
        settings, loads = self._accounts.settings, self._accounts.loads
        return Summary2(
            **{name: value for name, value in summary if name != "version"},
            mechanism=settings.mechanism.kind,
            foresight=settings.mechanism.foresight if settings.real_days else "known",
            evidence=settings.mechanism.evidence,
            scored=self._scoring.scored(),
            best_gain=self._scoring.best_gain(),
            accused=self._scoring.accused,
            gaps_filled=loads.gaps_filled(days) if loads else 0,
            mean_daily_payment=_ratio(sum(row.payment for row in rows if isinstance(row, DayRow2)), days),
        )

    def _group(self, number: int) -> GroupSummary:
        shifts = self._shifts[self._accounts.group_of == number]
        name = self._accounts.groups[number].name
        return GroupSummary(
            name=name, meters=len(shifts), shifted=int((shifts > 0).sum()), shifts=int(shifts.sum())
        )


def _ratio(top: float, bottom: float) -> float | None:
    return round(top / bottom, DECIMALS) if bottom else None
