"""How a run in protocol 2 did after its learning days, against what hindsight could have done."""

from typing import Any

import highspy
import numpy as np
from pydantic import BaseModel

from ndsm_lab.results.accounts import DECIMALS, Account, Accounts
from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.mechanism_settings import NdsmSettings
from ndsm_utility.settlement import ASKED, DEVIATED, over_threshold


class Scored(BaseModel):
    """Costs are the fleet's daily means. `captured` is (unshifted - cost) / (unshifted - hindsight_bound)."""

    days: int
    days_over_threshold: int
    days_over_threshold_unshifted: int
    #: Bills plus discomfort under N-DSM. Under other kinds bills are transfers, so it is `system_cost`.
    cost: float | None
    #: Equation 3 on the actual total load, plus discomfort.
    system_cost: float | None
    unshifted: float | None
    hindsight_bound: float | None
    captured: float | None


class Scoring:
    """Adds up a run one day at a time."""

    def __init__(self, accounts: Accounts) -> None:
        self._accounts, self._rules = accounts, accounts.settings.mechanism
        self._days = self._over = self._over_unshifted = 0
        self._costs = np.zeros(4)
        self._accused = np.zeros(len(accounts.ids), bool)
        #: For each scored day with something at stake: each household's discomfort less its threat.
        self._stakes: dict[int, tuple[Floats, Bools]] = {}

    def add(self, account: Account) -> None:
        settled = account.settled
        if settled.price.state == "learning":
            return
        self._over += account.is_over_threshold
        self._over_unshifted += bool(
            over_threshold(account.desired_total_kwh, settled.price.threshold_kwh).any()
        )
        cost = system = account.system_cost()
        if isinstance(self._rules, NdsmSettings):
            cost = float(account.bills.sum() + account.discomfort.sum())
            if settled.window:
                self._stakes[self._days] = (
                    account.discomfort - account.threat(),
                    settled.has(ASKED) & account.shifted,
                )
        self._costs += cost, system, account.unshifted_cost(), hindsight_bound(account, self._accounts)
        self._accused |= settled.has(DEVIATED)
        self._days += 1

    @property
    def accused(self) -> int:
        return int(self._accused.sum())

    def scored(self) -> Scored:
        cost, system, unshifted, bound = (self._costs / max(self._days, 1)).round(DECIMALS).tolist()
        costs = {"cost": cost, "system_cost": system, "unshifted": unshifted, "hindsight_bound": bound}
        return Scored(
            days=self._days,
            days_over_threshold=self._over,
            days_over_threshold_unshifted=self._over_unshifted,
            **(costs if self._days else dict.fromkeys(costs)),
            captured=round((unshifted - cost) / (unshifted - bound), DECIMALS) if unshifted > bound else None,
        )

    def best_gain(self) -> float | None:
        """The most that a household would gain a day by refusing for good at one of its requests.

        It sheds its burden and pays the peak price in every window. The scored days are taken to repeat.
        """
        discount, days = self._rules.discount, self._days
        future: Any = sum((1 - discount) * discount**day * net for day, (net, _) in self._stakes.items())
        future, later, best = future / (1 - discount ** max(days, 1)), days, -np.inf
        for day, (net, shifted) in reversed(self._stakes.items()):
            future, later = (1 - discount) * net + discount ** (later - day) * np.asarray(future), day
            best = max(best, float(np.max(future, where=shifted, initial=-np.inf)))
        return round(best, DECIMALS) if np.isfinite(best) else None


def hindsight_bound(account: Account, accounts: Accounts) -> float:
    """The cheaper of the peak price, and the cheapest fractional cover of the day's true excess."""
    settled, total, unshifted = account.settled, account.desired_total_kwh, account.unshifted_cost()
    threshold = settled.price.threshold_kwh
    if threshold is None or not (window := over_threshold(total, threshold)).any():
        return unshifted
    shiftable, k, omega = accounts.costs_of(settled)
    moved = account.desired_kwh[:, window] * shiftable[:, None]
    discomfort = omega + (moved * (k[:, window] + k.min(axis=1, keepdims=True))).sum(axis=1)
    cover = _fractional_cover(moved, discomfort, total[window] - threshold)
    return min(unshifted, settled.plan.tariff.off_peak_price * float(total.sum()) + cover)


def _fractional_cover(moved: Floats, discomfort: Floats, need: Floats) -> float:
    """Its least discomfort, which is infinite if all together cannot meet the need."""
    households, slots = moved.shape
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.addVars(households, np.zeros(households), np.ones(households))
    solver.changeColsCost(households, np.arange(households, dtype=np.int32), discomfort)
    for slot in range(slots):
        solver.addRow(
            need[slot],
            highspy.kHighsInf,
            households,
            np.arange(households, dtype=np.int32),
            moved[:, slot].copy(),
        )
    solver.run()
    return (
        float(solver.getObjectiveValue())
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        else np.inf
    )
