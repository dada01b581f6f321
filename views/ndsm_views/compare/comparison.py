"""`compare`, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ndsm.errors import InputError
from ndsm_analysis.compare.folder import TrialFolder
from ndsm_analysis.compare.playing import play_all
from ndsm_analysis.compare.rows import FIGURES, Ranking, rankings_of
from ndsm_analysis.compare.table import COLUMNS, cells, findings, setting
from ndsm_analysis.compare.trials import trials_of
from ndsm_analysis.tables import table_text, write_csv
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.overrides import parse_overrides
from ndsm_lab.system.logs import printable
from ndsm_views.compare.page import page_html, tables_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from ndsm_utility import Mechanism


class Comparison:
    """`rows` are those of `comparison.csv`, and `rows_by_seed` those of `seeds.csv`."""

    def __init__(self, rankings: list[Ranking], swept: Sequence[str]) -> None:
        self._rankings = rankings
        entries = [entry for ranking in rankings for entry in ranking.entries]
        self.rows = [entry.row(swept) for entry in entries]
        self.rows_by_seed = [row for entry in entries for row in entry.rows_by_seed(swept)]

    def frame(self) -> "DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows)

    def plot(self, figure: str = "saving", ax: "Axes | None" = None) -> "Axes":
        """A bar for each mechanism that could play, with its interval."""
        from ndsm_lab.results.charts import axes

        if figure not in FIGURES:
            raise InputError(f"{figure!r} is not a figure of a comparison. Use one of {', '.join(FIGURES)}.")
        bars = [
            (f"{entry.label} {ranking.label}".strip(), mean, entry.margin(figure) or 0)
            for ranking in self._rankings
            for entry in ranking.entries
            if (mean := entry.mean(figure)) is not None
        ]
        ax = axes(ax)
        ax.barh(range(len(bars)), [bar[1] for bar in bars], xerr=[bar[2] for bar in bars])
        ax.set_yticks(range(len(bars)), [bar[0] for bar in bars], parse_math=False)
        ax.yaxis.set_inverted(True)
        ax.set_xlabel(": ".join(COLUMNS[figure][::2]) if figure in COLUMNS else figure)
        return ax

    def __repr__(self) -> str:
        headings = ["", "Mechanism", *(column.heading.replace(" ", "\n") for column in COLUMNS.values())]
        return "\n\n".join(
            "\n\n".join(
                [
                    printable(setting(ranking)),
                    table_text(headings, map(cells, ranking.entries), left={0, 1}),
                    printable("\n".join(findings(ranking))),
                ]
            ).rstrip()
            for ranking in self._rankings
        )

    def _repr_html_(self) -> str:
        return tables_html(self._rankings)

    def _write(self, folder: RunFolder) -> None:
        tables = {"comparison.csv": self.rows, "seeds.csv": self.rows_by_seed}
        for name, rows in tables.items():
            if rows:
                with folder.writing(name) as file:
                    write_csv(file, rows)
        with folder.writing("comparison.html", binary=True) as file:
            file.write(page_html(self._rankings).encode(errors="replace"))


def compare(
    scenario: Scenario | None = None,
    mechanisms: "Sequence[str | type[Mechanism]]" = (),
    *,
    seeds: int = 1,
    sweep: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    dask: str | None = None,
    out: str | Path | None = None,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
) -> Comparison:
    """Play each mechanism on the same homes, days and faults: by default all six, and the scenario's own.

    `sweep` gives scenario keys a list of values each, as `--set` does. Only with `out` are files written.
    """
    if jobs is not None and (dask or jobs < 1):
        raise InputError("jobs: give 1 or more. With Dask leave it out, since the cluster's workers count.")
    kinds = [mechanisms] if isinstance(mechanisms, str | type) else list(mechanisms)
    axes = {key: _values(key, values) for key, values in (sweep or {}).items()}
    trials = trials_of(scenario or Scenario(), kinds, axes, seeds)
    folder = None if out is None else TrialFolder(Path(out), trials)
    comparison = Comparison(rankings_of(trials, play_all(trials, folder, jobs, dask, on_progress)), [*axes])
    if out is not None:
        comparison._write(RunFolder(Path(out)))
    return comparison


def _values(key: str, given: Any) -> list[Any]:
    """A value that is given twice would count as further seeds."""
    if problems := parse_overrides([f"{key}=0"])[1]:
        raise InputError.listing("sweep", problems)
    given = given.tolist() if hasattr(given, "tolist") else given
    if not (values := given if isinstance(given, list | tuple | range) else [given]):
        raise InputError(f"{key}: it has no value. Give one or more.")
    return list({repr(value): value for value in values}.values())
