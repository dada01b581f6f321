"""`ndsm paper`."""

from pathlib import Path
from typing import Annotated

import typer

from ndsm_lab.system.logs import printable


def command(
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="A new folder for CSV files and figures.")
    ] = None,
) -> None:
    """Compute the paper's Tables VI to IX and Figure 4, and set them beside the printed values."""
    from ndsm_analysis.paper.costs import computed_cells
    from ndsm_analysis.paper.display import show_paper
    from ndsm_analysis.paper.files import claim, write_files
    from ndsm_analysis.paper.preferences import computed_cases

    if out:
        claim(out)
    cells, cases = computed_cells(), computed_cases()
    show_paper(cells, cases)
    if out:
        print(printable(f"Results: {out} ({', '.join(write_files(out, cells, cases))})"))
