"""What was understood of some meter files, as plain data and for the terminal."""

from collections import Counter
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ndsm_data.clock_changes import is_spring_change
from ndsm_data.dataset import Dataset
from ndsm_data.homes import HouseholdReadings, in_slots, mean_day
from ndsm_data.series import DAY, excerpt, listed, moment

_FILES_SHOWN = 5
_EIGHTHS = " ▏▎▍▌▋▊▉"


def summarise(dataset: Dataset) -> dict[str, Any]:
    homes, files = dataset.homes, dataset.accounts
    day = np.mean([in_slots(mean_day(home.kwh), 24) for home in homes], axis=0)
    return {
        "households": len(homes),
        "total_kwh": round(sum(home.total_kwh for home in homes), 6),
        "export_kwh": round(dataset.export_kwh, 6),
        "first_day": moment(min(home.days[0] for home in homes) * DAY)[:10],
        "last_day": moment(max(home.days[-1] for home in homes) * DAY)[:10],
        "interval_minutes": Counter(home.interval_minutes for home in homes).most_common(1)[0][0],
        "gap_hours": round(sum(map(_gap_hours, homes)), 2),
        "mean_day_kwh": day.round(6).tolist(),
        "ids": [home.id for home in homes],
        "files": [{"name": it.name, "understood": it.facts, "skipped": it.skipped} for it in files],
        "warnings": dataset.warnings,
    }


def _gap_hours(home: HouseholdReadings) -> float:
    """Hours without a reading, from the first reading to the last. The hour that spring skips is not one."""
    known, per_hour = ~np.isnan(home.kwh), int(home.kwh.shape[1]) // 24
    outside = int(known[0].argmax() + known[-1, ::-1].argmax())
    cells = int(home.days[-1] - home.days[0] + 1) * 24 * per_hour - outside
    nights = ~known[is_spring_change(home.days), per_hour : 4 * per_hour]
    skipped = np.count_nonzero(nights.sum(axis=1) == per_hour)
    return (cells - int(np.count_nonzero(known))) / per_hour - int(skipped)


def show(summary: dict[str, Any], console: Console) -> None:
    for file in summary["files"][:_FILES_SHOWN]:
        facts = [(topic, each) for topic, fact in file["understood"].items() for each in fact.split("; ")]
        _section(excerpt(file["name"], 200), facts + [("skipped", each) for each in file["skipped"]], console)
    if (more := len(summary["files"]) - _FILES_SHOWN) > 0:
        console.print(f"and {more:,} more files, which --json lists\n", highlight=False)
    gaps = summary["gap_hours"]
    readings = [
        ("households", f"{summary['households']:,}: {listed(summary['ids'], 4)}"),
        ("dates", f"{summary['first_day']} to {summary['last_day']}"),
        ("interval", f"{summary['interval_minutes']} min"),
        ("import", f"{summary['total_kwh']:,.3f} kWh"),
        ("export", f"{summary['export_kwh']:,.3f} kWh, kept apart" if summary["export_kwh"] else "none"),
        ("gaps", f"{gaps:,g} hours, left out of the mean day" if gaps else "none"),
    ]
    _section("Readings", readings, console)
    _draw(summary["mean_day_kwh"], console)


def _section(title: str, facts: list[tuple[str, str]], console: Console) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", min_width=12, no_wrap=True)
    table.add_column(overflow="fold")
    for (topic, fact), before in zip(facts, [None, *(topic for topic, _ in facts)], strict=False):
        table.add_row(Text("" if topic == before else f"  {topic}"), Text(fact))
    console.print(Text(title, "bold"), table, "", sep="")


def _draw(day: list[float], console: Console) -> None:
    console.print(Text(f"Mean day of a household: {sum(day):,.2f} kWh", "bold"))
    width, peak = max(min(console.width - 20, 50), 5), max(day)
    for hour, kwh in enumerate(day):
        whole, eighths = divmod(round(8 * width * kwh / peak) if peak else 0, 8)
        bar = "#" * whole if console.options.ascii_only else ("█" * whole + _EIGHTHS[eighths]).rstrip()
        console.print(Text.assemble(f"  {hour:02}:00 {kwh:7.3f} ", (bar, "red" if kwh == peak else "cyan")))
