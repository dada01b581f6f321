"""What `run`, `simulate`, `utility` and `export` show: progress, and then the results."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from ndsm.errors import InputError, NdsmError
from ndsm.messages import Price
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.system.logs import logs_are_json, printable

if TYPE_CHECKING:
    from ndsm_lab.results.summary import Summary, Summary2

# The baselines of a larger fleet would add more than a little to its run.
_MOST_FOR_BASELINES = 2000

log = logging.getLogger(__name__)


@contextmanager
def progress(days: int) -> Iterator[Callable[[Price], None]]:
    """A bar on a terminal. Elsewhere, a line for each tenth of the run."""
    if logs_are_json() or not sys.stderr.isatty():
        shown = 0

        def line(price: Price) -> None:
            nonlocal shown
            if (tenths := 10 * (price.day + 1) // days) > shown:
                shown = tenths
                log.info("%d of %d days settled: %s.", price.day + 1, days, price.state)

        yield line
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("{task.description:<22}", BarColumn(), MofNCompleteColumn(), "days", TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("enrolling and planning", total=days)
        yield lambda price: bar.update(task, completed=price.day + 1, description=price.state)


@contextmanager
def keeping_results(folder: RunFolder, all_meters: bool, report: bool = False) -> Iterator[None]:
    """Write and show the results, also of a run that was stopped or failed."""
    try:
        yield
    except (KeyboardInterrupt, NdsmError) as stop:
        try:
            if not isinstance(stop, InputError) and (days := folder.settled_days()):
                show_results(folder, all_meters, report)
                log.warning(
                    "Stopped; days settled: %d. Continue with: ndsm run --resume --out %s", days, folder.path
                )
            elif isinstance(stop, KeyboardInterrupt) and folder.scenario.exists():
                log.warning("Stopped before day 0. Continue with: ndsm run --resume --out %s", folder.path)
        except NdsmError as further:
            log.warning("No results were written: %s", further)
        raise
    show_results(folder, all_meters, report)


def show_results(folder: RunFolder, all_meters: bool, report: bool = False) -> None:
    from ndsm_lab.results.result import Result

    result = Result.export(folder, all_meters)
    if (summary := result.summary).days:
        _show_table(summary, result.days)
    names = [name for name in ("days.csv", "meters.csv", "summary.json") if (folder.path / name).exists()]
    if report and summary.days:
        names += _write_report(folder)
    print(printable(f"Results: {folder.path} ({', '.join(names)})"))
    if "meters.csv" not in names:
        log.info(
            "meters.csv would have over a million rows. For it: ndsm export --all-meters %s", folder.path
        )


def _write_report(folder: RunFolder) -> list[str]:
    """The other results are written by now, so no failure here fails the run."""
    try:
        from ndsm_views.report.write import write_report

        return [write_report([folder], _MOST_FOR_BASELINES).name]
    except Exception as error:
        cause = error if isinstance(error, NdsmError) else f"Internal error: {error!r}."
        log.warning("The report was not written. %s To try again: ndsm report %s", cause, folder.path)
        return []


def _compared(summary: "Summary", rows: Sequence[Any]) -> list[tuple[str, float | None, float | None]]:
    """Each figure without the programme, and with it. Learning days do not count."""
    from ndsm_lab.results.summary import Summary2

    if not isinstance(summary, Summary2):
        return [
            ("Daily cost", summary.mean_daily_cost_unshifted, summary.mean_daily_cost),
            ("Peak (kWh)", summary.peak_kwh_unshifted, summary.peak_kwh),
            ("Peak-to-average ratio", summary.peak_to_average_unshifted, summary.peak_to_average),
        ]
    peaks = [(row.desired_peak_kwh, row.peak_kwh) for row in rows if row.state != "learning"]
    before, after = map(max, zip(*peaks, strict=True)) if peaks else (None, None)
    cost = "Daily cost" if summary.mechanism == "ndsm" else "Daily system cost"
    when = ", after learning" * (len(peaks) < len(rows))
    return [
        (cost + when, summary.scored.unshifted, summary.scored.cost),
        ("Peak (kWh)" + when, before, after),
    ]


def _show_table(summary: "Summary", rows: Sequence[Any]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from ndsm_lab.results.summary import Summary2
    from ndsm_utility.paying_day import in_words

    days = f"{summary.days}" + (f" of {summary.planned_days}" if summary.days < summary.planned_days else "")
    table = Table(f"{summary.meters} meters, {days} days", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Nobody shifts", "This run", "Change"):
        table.add_column(heading, justify="right")
    for name, before, after in _compared(summary, rows):
        if before and after is not None:
            table.add_row(name, f"{before:,.3f}", f"{after:,.3f}", f"{after / before - 1:+.1%}")
    Console().print(table)
    groups = ", ".join(f"{group.name}: {group.shifted} of {group.meters}" for group in summary.groups[:8])
    asked = f"{summary.mean_asked:,.1f} asked a day"
    by_group = f" ({groups})" if len(summary.groups) > 1 else ""
    states = ", ".join(f"{count} {state}" for state, count in summary.days_by_state.items())
    print(printable(f"Shifted: {summary.households_shifted} households{by_group}; {asked}"))
    print(f"Deviations: {summary.deviations}; silences: {summary.silences}")
    print(f"Days: {states}; {summary.days_over_threshold} over the threshold")
    if summary.refusing_pays:
        print(in_words(summary.refusing_pays))
    if isinstance(summary, Summary2):
        _show_score(summary)


def _show_score(summary: "Summary2") -> None:
    scored = summary.scored
    if not scored.days:
        log.warning("Every day was a learning day. Play more days, or lower mechanism.learning_days.")
        return
    known = {"perfect": ", with perfect foresight", "forecast": ", from forecasts"}.get(summary.foresight, "")
    print(
        f"Scored{known}: {scored.days_over_threshold} of {scored.days} days over the threshold "
        f"({scored.days_over_threshold_unshifted} if nobody shifts)"
    )
    if scored.captured is not None:
        print(f"Captured: {scored.captured:.1%} of the saving that hindsight allows")
    if summary.gaps_filled:
        print(f"Gaps: {summary.gaps_filled:,} missing readings were filled from other days")
    if summary.best_gain is not None and summary.best_gain > 0:
        log.warning("warning: REFUSING PAYS. A household would gain %.3g a day by it.", summary.best_gain)
    elif summary.best_gain is not None:
        print(f"Audit: refusing loses a household at least {abs(summary.best_gain):.3g} a day")
