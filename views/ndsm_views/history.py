"""A run so far, folded day by day into what the dashboard and the report show."""

from collections import Counter
from typing import Any

from ndsm.messages import Price
from ndsm_lab.results.accounts import Account, Accounts
from ndsm_utility.ledger import Ledger
from ndsm_views.event_log import EventLog
from ndsm_views.households import HouseholdRows, Households
from ndsm_views.timeline import Timeline, profile, strain


class History:
    """Its size follows the fleet, and not the number of days."""

    def __init__(self, ledger: Ledger, accounts: Accounts) -> None:
        self.run, self.settings, self.ids = ledger.run, ledger.settings, accounts.ids
        self.rows = HouseholdRows(accounts)
        self.households = Households(len(self.ids), self.settings.mechanism.discount)
        self.timeline = Timeline(self.rows)
        self.event_log = EventLog(self.settings.mechanism)
        self.days = self.days_with_threshold = self.days_with_peak = self.days_over = 0
        self.first_over: int | None = None
        self.states: Counter[str] = Counter()
        self.peak_kwh = self.desired_peak_kwh = 0.0
        self.latest: Price | None = None
        self.worst: Price | None = None
        #: For each plan that ran, whether it passed its audit.
        self.audits: dict[int, bool] = {}

    def add(self, account: Account) -> None:
        for part in (self.households, self.timeline, self.event_log):
            part.add(account)
        price = self.latest = account.settled.price
        self.worst = max(self.worst or price, price, key=strain)
        self.days += 1
        self.days_with_threshold += price.threshold_kwh is not None
        self.days_with_peak += bool(account.settled.window)
        self.days_over += account.is_over_threshold
        if account.is_over_threshold and self.first_over is None:
            self.first_over = price.day
        self.states[price.state] += 1
        self.peak_kwh = max(self.peak_kwh, *price.load_kwh)
        self.desired_peak_kwh = max(self.desired_peak_kwh, *price.desired_kwh)
        if (plan := account.settled.plan).passed is not None:
            self.audits[plan.number] = plan.passed

    @property
    def cost(self) -> float:
        """Bills plus discomfort, undiscounted."""
        return sum(span.cost for span in self.timeline.spans)

    @property
    def unshifted_cost(self) -> float:
        return sum(span.unshifted for span in self.timeline.spans)

    @property
    def saving(self) -> float:
        """As a fraction of the cost had nobody shifted. Rounding error does not count as one."""
        return round(1 - self.cost / self.unshifted_cost, 9) if self.unshifted_cost else 0.0

    def charts(self) -> dict[str, Any] | None:
        """What `charts.js` draws."""
        if self.latest is None or self.worst is None:
            return None
        return {
            "plannedDays": self.settings.days,
            "peakPrice": self.settings.tariff_on(self.latest.day).peak_price,
            "latest": profile(self.latest),
            "worstDay": self.worst.day,
            "days": self.timeline.series(),
            "rows": {
                "label": self.rows.labels(),
                "banded": len(self.rows.members) < len(self.ids),
                **self.timeline.conduct(),
                **self.households.indices(self.rows, self.ids),
            },
        }
