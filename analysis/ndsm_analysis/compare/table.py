"""A comparison in words and rounded figures, as the terminal, the page and a notebook all show it."""

from collections.abc import Sequence
from typing import NamedTuple

from ndsm_analysis.compare.rows import Entry, Ranking


class Column(NamedTuple):
    heading: str
    style: str
    meaning: str


COLUMNS = {
    "system_cost": Column("System cost", ",.2f", "equation 3 on the actual load, plus discomfort, a day"),
    "saving": Column("Saving", ",.2f", "by how much that is below the cost of doing nothing"),
    "captured": Column("Captured", ".1%", "the part of the saving that hindsight allows"),
    "days_over_threshold": Column("Days over", ",.0f", "days with a slot over the threshold"),
    "kwh_over_threshold": Column("kWh over", ",.1f", "all the energy above the threshold"),
    "peak_kwh": Column("Highest slot", ",.1f", "in kWh"),
    "new_peaks": Column(
        "New peaks", ",.0f", "days with a slot over the threshold that would have been under"
    ),
    "bills": Column("Bills", ",.2f", "a day, less payments"),
    "payments": Column("Paid", ",.2f", "to households, a day"),
    "paid_for_no_response": Column("For nothing", ",.2f", "paid a day to those who moved no load"),
    "top_tenth": Column("Top tenth", ".0%", "the share of all discomfort on the tenth that bore most"),
    "cut_in_window": Column("Cut", ".1%", "of the fleet's load in the announced windows"),
}


def cell(entry: Entry, name: str) -> str:
    """With several seeds, the mean and half its interval."""
    if (mean := entry.mean(name)) is None:
        return "-"
    margin = entry.margin(name)
    style = "z" + COLUMNS[name].style.replace(".0f", ".1f" if margin else ".0f")
    return f"{mean:{style}}" + (f" ±{margin:{style}}" if margin else "")


def cells(entry: Entry) -> list[str]:
    return [str(entry.rank or "-"), entry.label, *(cell(entry, name) for name in COLUMNS)]


def setting(ranking: Ranking) -> str:
    control, fleet = ranking.control, ranking.control.trials[0].fleet
    parts = [f"{len(fleet.ids):,} households"]
    if (days := control.mean("scored_days")) is not None:
        learning = fleet.scenario.days - days
        parts.append(f"{days:,.0f} days" + f" after {learning:,.0f} of learning" * bool(learning))
        threshold = control.mean("threshold_kwh")
        parts.append("no threshold" if threshold is None else f"a threshold of {threshold:,.5g} kWh")
    if (seeds := len(control.trials)) > 1:
        parts.append(f"means of {seeds:,} seeds ± their 95% intervals")
    return f"{ranking.label}: " * bool(ranking.label) + ", ".join(parts)


def findings(ranking: Ranking) -> list[str]:
    ranked = [entry for entry in ranking.entries if entry.rank]
    found = [_verdict(ranked)] if len(ranked) > 1 else []
    if len(ranking.control.trials) > 1 and ranked and not any(e.margin("system_cost") for e in ranked):
        found.append(
            "Every seed gave the same costs, so there is no interval. A seed matters only where something "
            "is drawn: a group's count of homes from data, its variation or spread, or a fault's probability."
        )
    return found + [
        f"{entry.label}{'' if entry.rank else ' could not play'}: {entry.note}"
        for entry in ranking.entries
        if entry.note
    ]


def _verdict(ranked: Sequence[Entry]) -> str:
    best, *rest = ranked
    if tied := [entry.label for entry in rest if entry.rank == 1]:
        return f"{', '.join([best.label, *tied[:-1]])} and {tied[-1]} share the lowest system cost."
    behind, margin = rest[0].mean("behind_best") or 0, rest[0].margin("behind_best")
    gap = f"{behind:,.4g}" + (f" ±{margin:,.2g}" if margin else "")
    close = [e.label for e in rest if (e.margin("behind_best") or 0) >= (e.mean("behind_best") or 0)]
    doubt = f" These seeds do not tell it from {', '.join(close)}." * bool(close)
    return f"{best.label} has the lowest system cost, {gap} a day below {rest[0].label}.{doubt}"
