"""The pictures that `ndsm paper --out` writes."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ndsm_analysis.comparison import NAMES
from ndsm_analysis.paper.costs import Cell
from ndsm_analysis.paper.preferences import DISCOUNTS, Case
from ndsm_analysis.paper.printed import FLEETS, TITLES

# Told apart with any kind of colour vision, and by their lines or markers in grey.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7")
_LINES = ("-", "--", "-.", ":")
_MARKERS = {"ndsm": "o", "og": "s", "jo": "^", "sc": "D", "billing": "v"}


def figure_4(cases: list[Case]) -> Figure:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    figure.suptitle("Figure 4, computed: one household of each type, one shifter, and day 0 a Monday")
    grid = figure.subplots(2, len(DISCOUNTS), sharey="row")
    for discount, above, below in zip(DISCOUNTS, *grid, strict=True):
        own = [case for case in cases if case.discount == discount]
        above.set_title(f"Discount {discount:g}")
        _draw_running_costs(above, own)
        _draw_limits(below, own)
    grid[0, 0].set_ylabel("Discounted average cost up to the day")
    grid[1, 0].set_ylabel("Discounted daily cost")
    return figure


def _draw_running_costs(axes: Axes, cases: list[Case]) -> None:
    for case, colour, line in zip(cases, _COLOURS, _LINES, strict=False):
        label = f"Case {case.number}" + ("" if case.running_cost else ": no sound schedule")
        axes.plot(case.running_cost, color=colour, linestyle=line, label=label)
    axes.set_xlabel("Day")
    axes.grid(alpha=0.3)
    axes.legend()


def _draw_limits(axes: Axes, cases: list[Case]) -> None:
    for offset, label, colour, values in (
        (-0.2, "Bound", "#BBBBBB", [case.bound for case in cases]),
        (0.2, "Audited schedule", _COLOURS[0], [case.cost for case in cases]),
    ):
        places = [case.number + offset for case in cases]
        bars = axes.bar(places, [value or 0 for value in values], 0.4, color=colour, label=label)
        axes.bar_label(bars, ["none" if value is None else f"{value:.3f}" for value in values], fontsize=9)
    axes.set_xticks([case.number for case in cases], [f"Case {case.number}" for case in cases])
    axes.margins(y=0.22)
    axes.legend(loc="upper left", ncols=2)


def differences(cells: list[Cell]) -> Figure:
    """How far each printed cost lies from the computed one."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    figure.suptitle("Tables VI to IX: how far each printed cost lies above the computed one")
    grid = figure.subplots(len(FLEETS), len(TITLES), sharey=True, sharex="col")
    for fleet, row in zip(FLEETS, grid, strict=True):
        row[0].set_ylabel(f"{fleet.capitalize()}: difference (%)")
        for table, axes in zip(TITLES, row, strict=True):
            own = [
                cell for cell in cells if (cell.printed.table, cell.printed.setting.fleet) == (table, fleet)
            ]
            _draw_differences(axes, own, by_shiftable=table == "VIII")
    for table, above, below in zip(TITLES, *grid, strict=True):
        above.set_title(f"Table {table}")
        below.set_xlabel("Shiftable load (%)" if table == "VIII" else "Households")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=len(_MARKERS))
    return figure


def _draw_differences(axes: Axes, cells: list[Cell], by_shiftable: bool) -> None:
    axes.axhline(0, color="black", linewidth=0.6)
    axes.grid(alpha=0.3)
    for (key, marker), colour in zip(_MARKERS.items(), _COLOURS, strict=True):
        places, percents = [], []
        for cell in cells:
            if cell.printed.mechanism == key and cell.printed.cost is not None:
                setting = cell.printed.setting
                places.append(100 * setting.shiftable if by_shiftable else setting.meters)
                percents.append(100 * (cell.printed.cost / cell.cost - 1))
        axes.plot(places, percents, marker, color=colour, fillstyle="none", label=NAMES[key])
