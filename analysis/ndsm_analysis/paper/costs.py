"""Each cell of Tables VI to IX, through the meters' offers, the planner and the baselines."""

from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

from ndsm.errors import NdsmError
from ndsm_analysis.comparison import stationary_row
from ndsm_analysis.day_zero import DayZero
from ndsm_analysis.paper.printed import Printed, Setting, printed_cells
from ndsm_analysis.paper.reasons import Reason, reason_for
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.model import Scenario


@dataclass(frozen=True)
class Cell:
    printed: Printed
    shifters: int | None
    #: For N-DSM, the value of linear programme (10).
    cost: float
    reason: Reason | None

    def row(self) -> dict[str, Any]:
        """A row of `tables.csv`."""
        printed = self.printed
        return {
            "table": printed.table,
            **asdict(printed.setting),
            "shifters": self.shifters,
            "mechanism": printed.mechanism,
            "printed": printed.cost,
            "computed": self.cost,
            "matches": self.reason is None,
            "reason": self.reason.text if self.reason else "",
        }


def scenario_of(setting: Setting) -> Scenario:
    """A heterogeneous fleet has a third each of Types 2 and 3, rounded, and Type 1 makes up the rest."""
    third = round(setting.meters / 3) if setting.fleet == "heterogeneous" else 0
    counts = {"type1": setting.meters - 2 * third, "type2": third, "type3": third}
    return Scenario(
        slots=setting.slots,
        tariff={"peak_reduction": setting.peak_reduction} if setting.peak_reduction else {"shifters": 1},
        households=[
            {"type": name, "count": count, "shiftable": setting.shiftable}
            for name, count in counts.items()
            if count
        ],
    )


def computed_cells() -> list[Cell]:
    study_of = cache(lambda setting: DayZero(resolve(scenario_of(setting))))
    return [_computed(printed, study_of(printed.setting)) for printed in printed_cells()]


def _computed(printed: Printed, day_zero: DayZero) -> Cell:
    cost = (
        day_zero.bound() if printed.mechanism == "ndsm" else stationary_row(day_zero, printed.mechanism).cost
    )
    if cost is None:
        raise NdsmError(f"Table {printed.table}: the planner found no shares for {printed.setting}.")
    return Cell(printed, day_zero.problem.peaks[0].shifters, cost, reason_for(printed, cost))
