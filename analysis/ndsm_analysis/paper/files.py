"""The folder that `ndsm paper --out` writes."""

from pathlib import Path

from ndsm.errors import InputError
from ndsm_analysis.paper.costs import Cell
from ndsm_analysis.paper.preferences import Case
from ndsm_analysis.tables import write_csv
from ndsm_lab.results.folder import RunFolder


def claim(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
        used = any(path.iterdir())
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. Give --out a new folder.") from None
    if used:
        raise InputError(f"{path} is not empty, and is never overwritten. Give --out a new folder.")


def write_files(path: Path, cells: list[Cell], cases: list[Case]) -> list[str]:
    """Returns their names."""
    from ndsm_analysis.paper.figures import differences, figure_4

    running = [
        {"discount": case.discount, "case": case.number, "day": day, "running_cost": cost}
        for case in cases
        for day, cost in enumerate(case.running_cost)
    ]
    tables = {
        "tables.csv": [cell.row() for cell in cells],
        "figure4.csv": [case.row() for case in cases],
        "figure4_days.csv": running,
    }
    figures = {"figure4": figure_4(cases), "tables": differences(cells)}
    folder, names = RunFolder(path), list(tables)
    for name, rows in tables.items():
        with folder.writing(name) as file:
            write_csv(file, rows)
    for stem, figure in figures.items():
        for kind in ("png", "pdf"):
            names.append(f"{stem}.{kind}")
            with folder.writing(names[-1], binary=True) as file:
                figure.savefig(file, format=kind, dpi=130)
    return names
