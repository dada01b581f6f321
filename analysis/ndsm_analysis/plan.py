"""`ndsm plan`, for a notebook."""

import io
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Any

from ndsm_analysis.day_zero import DayZero
from ndsm_analysis.description import describe
from ndsm_analysis.display import show_plan
from ndsm_analysis.offline_enrolment import check_plannable
from ndsm_analysis.tables import amount, gain
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.system.html_table import html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Plan:
    """`description` is what `ndsm plan --json` prints."""

    def __init__(self, description: dict[str, Any]) -> None:
        self.description = description
        self.window: list[int] = description["window"]
        self.threshold_kwh: float | None = description["threshold_kwh"]
        self.audit: dict[str, Any] = description["audit"]
        self.cost: dict[str, float | None] = description["cost"]

    def households_frame(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame(self.description["households"])

    def baselines_frame(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame(self.description["mechanisms"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each household's share of the days, against what a shift costs it."""
        from ndsm_lab.results.charts import axes

        ax, households = axes(ax), self.description["households"]
        ax.scatter(
            *([each[name] for each in households] for name in ("shift_discomfort", "share")), alpha=0.5
        )
        ax.set(xlabel="Discomfort of a shift", ylabel="Share of the days")
        return ax

    def __repr__(self) -> str:
        with redirect_stdout(io.StringIO()) as text:
            show_plan(self.description)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        audit, households = self.audit, self.description["households"]
        verdict = "passed" if audit["passed"] else "FAILED"
        facts = [
            ("Threshold (kWh)", amount(self.threshold_kwh)),
            ("Window (slots)", ", ".join(map(str, self.window)) or "none"),
            ("Households with a share", sum(each["share"] > 0 for each in households)),
            ("Asked a day", f"{audit['mean_asked']:,.1f}"),
            ("Audit", f"{verdict}; the best gain from refusing is {gain(audit['best_gain'])} a day"),
            ("Lower bound on the daily cost", amount(self.cost["bound"])),
        ]
        baselines = [
            (
                row["name"],
                amount(row["cost"]),
                amount(row["peak_kwh"]),
                "met" if row["goal_met"] else "missed",
            )
            for row in self.description["mechanisms"]
        ]
        return html_table(f"Plan for {len(households):,} households", (), facts) + html_table(
            "Beside the baselines", ("Mechanism", "Daily cost", "Peak (kWh)", "Goal"), baselines
        )


def plan(scenario: Scenario | None = None) -> Plan:
    """N-DSM's plan for day 0, without playing a day. Real days and other kinds have none."""
    scenario = scenario or Scenario()
    check_plannable(scenario)
    day_zero = DayZero(resolve(scenario))
    return Plan(describe(day_zero, day_zero.plan(advise=True)))
