"""The table of targets: every trial once, and then again for as long as there is time."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.figures import figure, ratios, spread, table
from benchmarks.product import Bench

_HEADER = ["Work", "Against", "Unit", "ndsm", "The other", "Ratio", "Rounds", "Must reach", "Aim", "Verdict"]


class Row(NamedTuple):
    """One round's figures for one comparison. The ratio is `ours` over `theirs`."""

    work: str
    against: str
    #: None for a limit, which stands alone.
    ours: float | None
    theirs: float
    must: float | None = None
    aim: float | None = None
    unit: str = "meter-days/s"
    #: The most that the ratio may be, where it is a cost.
    most: float | None = None


class Skipped(Exception):
    """A trial lacks something that it needs."""


Trial = Callable[[Bench], Iterator[Row]]


def report(bench: Bench, trials: Mapping[str, Trial], seconds: float, out: Path, setting: str) -> list[str]:
    """Saves the table after each row. Returns the trials that failed, which cost the others nothing."""
    rounds: dict[tuple[str, str], list[Row]] = {}
    took: dict[str, float] = {}
    notes, failed, began = dict[str, str](), [], time.monotonic()

    def save() -> str:
        parts = [f"{setting} {time.monotonic() - began:.0f} s.", table(_HEADER, map(_cells, rounds.values()))]
        out.write_text(text := "\n\n".join([*parts, *notes.values()]) + "\n")
        return text

    out.parent.mkdir(parents=True, exist_ok=True)
    for number in range(bench.repeats):
        for name, trial in trials.items():
            start = time.monotonic()
            if name in notes or (number and start + took[name] > began + seconds):
                continue
            try:
                for row in trial(bench):
                    rounds.setdefault((row.work, row.against), []).append(row)
                    save()
                    print(*_cells([row]), sep=" | ", file=sys.stderr, flush=True)
            except Skipped as reason:
                notes[name] = f"`{name}` was left out: {reason}"
            except (Exception, SystemExit) as error:
                notes[name] = f"`{name}` FAILED: {error!r}"
                failed.append(name)
            took[name] = time.monotonic() - start
            print(
                notes.get(name, f"{number + 1}: {name} took {took[name]:.0f} s."), file=sys.stderr, flush=True
            )
    print(f"\n## Targets\n\n{save()}\nSaved in {out}.", flush=True)
    return failed


def _cells(rounds: list[Row]) -> list[object]:
    row, theirs = rounds[0], [each.theirs for each in rounds]
    if not (ours := [each.ours for each in rounds if each.ours is not None]):
        return [row.work, row.against, row.unit, "", spread(theirs), "", len(rounds), "", "", ""]
    figures, times = [figure(median(ours)), figure(median(theirs))], ratios(ours, theirs)
    must = f"at most {row.most:g}" if row.most else figure(row.must) if row.must else ""
    goals = [must, figure(row.aim) if row.aim else "", _verdict(row, median(times))]
    return [row.work, row.against, row.unit, *figures, spread(times), len(rounds), *goals]


def _verdict(row: Row, ratio: float) -> str:
    if row.most:
        return "met" if ratio <= row.most else f"MISSED by {ratio / row.most - 1:.0%}"
    if row.must and ratio < row.must:
        return f"MISSED by {1 - ratio / row.must:.0%}"
    return "aim met" if row.aim and ratio >= row.aim else "met" if row.must else ""
