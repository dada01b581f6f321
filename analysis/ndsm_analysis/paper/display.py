"""What `ndsm paper` shows to a person."""

import textwrap
from collections import Counter

from ndsm_analysis.comparison import NAMES
from ndsm_analysis.paper.costs import Cell
from ndsm_analysis.paper.preferences import BLOCKED, Case
from ndsm_analysis.paper.printed import FLEETS, SAVINGS, TITLES, Printed
from ndsm_analysis.paper.reasons import BLANK
from ndsm_analysis.tables import amount, print_table


def show_paper(cells: list[Cell], cases: list[Case]) -> None:
    print("Each cell is computed / printed. A letter marks a difference, whose reason follows the tables.")
    print("N-DSM's cost is the value of linear programme (10).\n")
    for table, title in TITLES.items():
        print(f"Table {table}: {title}")
        _show_table([cell for cell in cells if cell.printed.table == table])
    _show_reasons(cells)
    _show_savings(cells)
    _show_cases(cases)
    matching, blank = (sum(cell.reason is reason for cell in cells) for reason in (None, BLANK))
    differing = len(cells) - matching - blank
    print(
        f"Of {len(cells)} costs, {matching} match the print, {differing} differ and {blank} are not printed."
    )


def _row_name(printed: Printed) -> str:
    setting = printed.setting
    detail = {"VIII": f", cut {100 * (setting.peak_reduction or 0):g}%", "IX": f", H = {setting.slots}"}
    return NAMES[printed.mechanism] + detail.get(printed.table, "")


def _show_table(cells: list[Cell]) -> None:
    lines = []
    for fleet in FLEETS:
        rows: dict[str, list[str]] = {}
        for cell in cells:
            if cell.printed.setting.fleet == fleet:
                rows.setdefault(f"  {_row_name(cell.printed)}", []).append(_both(cell))
        lines += [[fleet.capitalize()], *([name, *row] for name, row in rows.items())]
    settings = [cell.printed.setting for cell in cells[:5]]
    if cells[0].printed.table == "VIII":
        print_table(["Shiftable", *(f"{each.shiftable:.0%}" for each in settings)], lines)
    else:
        print_table(["Households", *(str(each.meters) for each in settings)], lines)


def _both(cell: Cell) -> str:
    printed = "--" if cell.printed.cost is None else f"{cell.printed.cost:.2f}"
    return f"{cell.cost:.2f} / {printed:>6} {cell.reason.mark if cell.reason else '='}"


def _show_reasons(cells: list[Cell]) -> None:
    for reason, count in sorted(Counter(cell.reason for cell in cells if cell.reason).items()):
        print(textwrap.fill(f"{reason.mark}  {reason.text} ({count} cells)", 100, subsequent_indent="   "))


def _show_savings(cells: list[Cell]) -> None:
    cost = {
        (cell.printed.table, cell.printed.mechanism, cell.printed.setting.fleet): cell.cost
        for cell in cells
        if cell.printed.setting.meters == 200
    }
    print("\nN-DSM's saving with 200 households")
    print_table(
        ["Against", *(fleet.capitalize() for fleet in FLEETS)],
        (
            [f"{NAMES[rival]} (Table {table})"]
            + [
                f"{round(100 - 100 * cost[table, 'ndsm', fleet] / cost[table, rival, fleet])}% / {percent}%"
                for fleet, percent in zip(FLEETS, printed, strict=True)
            ]
            for (table, rival), printed in SAVINGS.items()
        ),
    )


def _show_cases(cases: list[Case]) -> None:
    print("Figure 4: days on which a household cannot shift. The paper's text gives no values for it.")
    print_table(
        ["Discount", "Case", "Types 1, 2 and 3 cannot shift on", "Bound", "Audited schedule"],
        (
            [
                f"{case.discount:g}",
                str(case.number),
                ", ".join(day.capitalize() for day in BLOCKED[case.number] if day) or "-",
                amount(case.bound),
                "none is sound" if case.cost is None else amount(case.cost),
            ]
            for case in cases
        ),
        left={0, 1, 2},
    )
