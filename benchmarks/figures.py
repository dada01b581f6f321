"""Repeated measurements, and the tables that show them."""

import statistics
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

Value = TypeVar("Value")

MB = 1e6


def interleaved(repeats: int, contenders: Mapping[str, Callable[[], Value]]) -> dict[str, list[Value]]:
    """Each takes its turn in every round, so that a change in the machine's load meets them all."""
    results: dict[str, list[Value]] = {name: [] for name in contenders}
    for number in range(repeats):
        for name, measure in contenders.items():
            print(f"{number + 1}/{repeats}: {name}", file=sys.stderr, flush=True)
            results[name].append(measure())
    return results


def figure(value: float) -> str:
    """Three significant digits."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def spread(values: Iterable[float]) -> str:
    """The median, then the lowest and the highest."""
    ordered = sorted(values)
    middle = figure(statistics.median(ordered))
    return f"{middle} ({figure(ordered[0])} to {figure(ordered[-1])})" if len(ordered) > 1 else middle


def ratios(tops: Iterable[float], bottoms: Iterable[float]) -> list[float]:
    """Round by round."""
    return [top / bottom for top, bottom in zip(tops, bottoms, strict=True)]


def at_least(values: Iterable[float], goal: float) -> str:
    return f"{goal:g} or more: {'met' if statistics.median(values) >= goal else 'MISSED'}"


def at_most(values: Iterable[float], goal: float) -> str:
    return f"{goal:,g} or less: {'met' if statistics.median(values) <= goal else 'MISSED'}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """As Markdown."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n{table(header, rows)}", flush=True)
