"""A run so far, folded day by day into what the dashboard and the report show."""

from collections import Counter
from typing import Any

from ndsm_lab.results.accounts import Account, Accounts
from ndsm_lab.results.scoring import Scoring
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanism_settings import NdsmSettings
from ndsm_utility.settlement import over_threshold
from ndsm_views.day_calendar import Calendar
from ndsm_views.event_log import EventLog
from ndsm_views.households import HouseholdRows, Households
from ndsm_views.load_duration import LoadDuration
from ndsm_views.score import Score
from ndsm_views.timeline import DayProfile, Timeline, strain
from ndsm_views.wording import amount

_STATE_NAMES = {
    1: {"cooperating": "Cooperating", "punishing": "Punishment", "short": "Short of shifters"},
    2: {
        "learning": "Learning",
        "cooperating": "No overshoot",
        "punishing": "Punishment",
        "short": "Overshoot",
    },
}


class History:
    """Costs, peaks and counts of days leave out the learning days, as the summary's `scored` does.

    Unless it `scores`, its size follows the fleet, and not the number of days.
    """

    def __init__(self, ledger: Ledger, accounts: Accounts, scores: bool = False) -> None:
        self.run, self.settings, self.ids = ledger.run, ledger.settings, accounts.ids
        self.state_names = _STATE_NAMES[self.settings.protocol]
        #: Other kinds have no threat, and their bills only move money about, so their cost is the system's.
        self.is_ndsm = isinstance(self.settings.mechanism, NdsmSettings)
        self.rows = HouseholdRows(accounts)
        self.households = Households(len(self.ids), self.settings.mechanism.discount)
        self.timeline = Timeline(self.rows)
        self.event_log = EventLog(self.settings.mechanism)
        self.calendar, self.load_duration = Calendar(self.settings.start), LoadDuration(self.settings.slots)
        self.days = self.days_with_threshold = self.days_with_window = 0
        self.days_over = self.days_over_unshifted = 0
        self.first_over: int | None = None
        self.states: Counter[str] = Counter()
        self.peak_kwh = self.desired_peak_kwh = self.cost = self.unshifted_cost = 0.0
        self.latest: DayProfile | None = None
        self.worst: DayProfile | None = None
        #: For each plan that ran, whether it passed its audit.
        self.audits: dict[int, bool] = {}
        self.saved_score: Score | None = None
        self.scores = scores and self.settings.protocol == 2
        self._scoring = Scoring(accounts) if self.scores else None

    def add(self, account: Account) -> None:
        for part in (self.households, self.event_log, self.calendar):
            part.add(account)
        price, day = account.settled.price, DayProfile.of(account)
        self.latest, self.saved_score = day, None
        self.days += 1
        self.states[price.state] += 1
        if price.state != "learning":
            self._add_scored(account, day)
        self.timeline.add(account, day, self.cost, self.unshifted_cost)
        if (plan := account.settled.plan).passed is not None:
            self.audits[plan.number] = plan.passed

    def _add_scored(self, account: Account, day: DayProfile) -> None:
        price, desired = account.settled.price, account.desired_total_kwh
        self.load_duration.add(account)
        if self._scoring:
            self._scoring.add(account)
        self.worst = max(self.worst or day, day, key=strain)
        self.days_with_threshold += price.threshold_kwh is not None
        self.days_with_window += bool(account.settled.window)
        self.days_over += account.is_over_threshold
        self.days_over_unshifted += bool(over_threshold(desired, price.threshold_kwh).any())
        if account.is_over_threshold and self.first_over is None:
            self.first_over = price.day
        self.peak_kwh = max(self.peak_kwh, *price.load_kwh)
        self.desired_peak_kwh = max(self.desired_peak_kwh, float(desired.max()))
        borne = float(account.bills.sum() + account.discomfort.sum())
        self.cost += borne if self.is_ndsm else account.system_cost()
        self.unshifted_cost += account.unshifted_cost()

    @property
    def scored_days(self) -> int:
        return self.days - self.states["learning"]

    @property
    def saving(self) -> float:
        """As a fraction of the cost had nobody shifted. Rounding error does not count as one."""
        return round(1 - self.cost / self.unshifted_cost, 9) if self.unshifted_cost else 0.0

    @property
    def cost_name(self) -> str:
        return "bills plus discomfort" if self.is_ndsm else "the system cost"

    def score(self) -> Score | None:
        return Score.of(self._scoring) if self._scoring else self.saved_score

    def alarm(self, score: Score | None) -> str | None:
        """What to say loudly, where the mechanism would not hold among selfish households."""
        if score and score.best_gain is not None and score.best_gain > 0:
            return (
                f"Refusing pays. Over the days played, a household would gain {amount(score.best_gain)} "
                "a day by refusing for good, so real households may not shift as these did."
            )
        if not all(self.audits.values()):
            return "Refusing may pay: a plan failed its audit, so real households may not shift as these did."
        return None

    def charts(self) -> dict[str, Any] | None:
        """What `run_charts.js` draws."""
        if self.latest is None:
            return None
        day, has_burden = self.latest.price.day, self.is_ndsm and self.scored_days > 0
        return {
            "plannedDays": self.settings.days,
            "realDays": self.settings.real_days,
            "learningDays": self.states["learning"],
            "peakPrice": self.settings.tariff_on(day).peak_price,
            "states": self.state_names,
            "costName": self.cost_name,
            "stakes": "index" if self.settings.protocol == 1 else "burden" * has_burden,
            "latest": self.latest.curves,
            "worstDay": self.worst.price.day if self.worst else day,
            "days": self.timeline.series(),
            "calendar": self.calendar.series(),
            "duration": self.load_duration.series(),
            "burden": self.households.most_burdened(self.ids),
            "rows": {
                "label": self.rows.labels(),
                "banded": len(self.rows.members) < len(self.ids),
                **self.timeline.conduct(),
                **self.households.indices(self.rows, self.ids),
            },
        }
