"""From the trials to a row for each mechanism: means over the seeds, their intervals, and the rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ndsm_analysis.compare.figures import Played
from ndsm_analysis.compare.trials import CONTROL, Trial, Values
from ndsm_lab.results.accounts import DECIMALS

FIGURES = (
    *("system_cost", "saving", "behind_best", "captured", "discomfort"),
    *("days_over_threshold", "kwh_over_threshold", "peak_kwh", "new_peaks"),
    *("bills", "payments", "paid_for_no_response", "top_tenth"),
    *("event_days", "cut_in_window", "deviations"),
    *("scored_days", "threshold_kwh", "unshifted", "hindsight_bound"),
)
#: Protocol 2 meters in whole milliwatt-hours, and protocol 1 does not round.
_SAME = 1e-6

Figures = dict[str, float | None]


@dataclass(frozen=True)
class Entry:
    """One mechanism at one point of the sweep. The lists follow the seeds."""

    trials: list[Trial]
    played: list[Played]
    #: With those that compare it with the others. Empty unless every seed could be played.
    figures: list[Figures]
    rank: int | None
    note: str

    @property
    def label(self) -> str:
        own = (f"{key.removeprefix('mechanism.')}={value}" for key, value in self.trials[0].own.items())
        return " ".join([self.trials[0].mechanism, *own])

    def mean(self, name: str) -> float | None:
        return round(float(np.mean(values)), DECIMALS) + 0.0 if (values := self._values(name)) else None

    def margin(self, name: str) -> float | None:
        """Half the width of the 95% interval of the mean."""
        if len(values := self._values(name)) < 2:
            return None
        return round(t_95(len(values) - 1) * float(np.std(values, ddof=1)) / math.sqrt(len(values)), DECIMALS)

    def row(self, swept: Sequence[str]) -> dict[str, Any]:
        row = self._heading(swept) | {"rank": self.rank, "seeds": len(self.trials)}
        for name in FIGURES:
            row[name] = mean = self.mean(name)
            for end, sign in (("low", -1), ("high", 1)) if len(self.trials) > 1 else ():
                margin = self.margin(name)
                row[f"{name}_{end}"] = (
                    None if mean is None or margin is None else _rounded(mean + sign * margin)
                )
        return row | {"note": self.note}

    def rows_by_seed(self, swept: Sequence[str]) -> list[dict[str, Any]]:
        return [
            self._heading(swept)
            | {"seed": trial.fleet.scenario.seed}
            | {n: _rounded(each[n]) for n in FIGURES}
            for trial, each in zip(self.trials, self.figures, strict=False)
        ]

    def _heading(self, swept: Sequence[str]) -> dict[str, Any]:
        first = self.trials[0]
        return {"mechanism": first.mechanism} | {key: (first.shared | first.own).get(key) for key in swept}

    def _values(self, name: str) -> list[float]:
        """Empty unless every seed has the figure, since those that do are no fair sample."""
        values = [value for each in self.figures if (value := each[name]) is not None]
        return values if len(values) == len(self.trials) else []


@dataclass(frozen=True)
class Ranking:
    """The mechanisms at one point of the sweep, from the lowest system cost up."""

    shared: Values
    entries: list[Entry]
    control: Entry

    @property
    def label(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in self.shared.items())


def rankings_of(trials: Sequence[Trial], played: Sequence[Played]) -> list[Ranking]:
    points: dict[str, dict[str, list[tuple[Trial, Played]]]] = {}
    for trial, each in zip(trials, played, strict=True):
        point = points.setdefault(repr(trial.shared), {})
        point.setdefault(repr((trial.mechanism, trial.own)), []).append((trial, each))
    return [_ranking(list(point.values())) for point in points.values()]


@cache
def t_95(freedom: int) -> float:
    """Student's two-sided quantile. In the angle arctan(t / √freedom), the density is a power of a cosine."""
    edges = np.linspace(0, math.atan(1e9 if freedom < 100 else 20 / freedom**0.5), 100_001)
    mass = np.cumsum(np.cos((edges[1:] + edges[:-1]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp(0.95 * mass[-1], mass, edges[1:]))


def _ranking(runs: list[list[tuple[Trial, Played]]]) -> Ranking:
    control = next(run for run in runs if run[0][0].mechanism == CONTROL)
    listed = sorted((run for run in runs if run[0][0].listed), key=_cost)
    costs = list(map(_cost, listed))

    def entry(run: list[tuple[Trial, Played]]) -> Entry:
        trials, played = [trial for trial, _ in run], [each for _, each in run]
        if failed := [(trial.fleet.scenario.seed, each.failure) for trial, each in run if each.failure]:
            which = f"With seed {failed[0][0]}: " * (len(failed) < len(run))
            return Entry(trials, played, [], None, which + failed[0][1])
        beside = zip(played, control, listed[0], strict=True)
        figures = [
            _compared(each.figures, flat.figures, best.figures) for each, (_, flat), (_, best) in beside
        ]
        notes = [each.warning for each in played if each.warning][:1] + _other_threshold(played, control)
        rank = 1 + sum(cost < _cost(run) * (1 - _SAME) for cost in costs)
        return Entry(trials, played, figures, rank, " ".join(notes))

    return Ranking(control[0][0].shared, list(map(entry, listed)), entry(control))


def _cost(run: list[tuple[Trial, Played]]) -> float:
    costs = [each.figures.get("system_cost") for _, each in run]
    return math.inf if None in costs else float(np.mean(np.array(costs, float)))


def _compared(own: Figures, control: Figures, best: Figures) -> Figures:
    """All three are of one seed, so the intervals of the differences are paired."""
    cost, unshifted, bound = own["system_cost"], control.get("unshifted"), control.get("hindsight_bound")
    within_reach = _less(unshifted, bound)
    return own | {
        "saving": _less(control.get("system_cost"), cost),
        "behind_best": _less(cost, best.get("system_cost")),
        "hindsight_bound": bound,
        "captured": (_less(unshifted, cost) or 0) / within_reach if within_reach else None,
    }


def _other_threshold(played: list[Played], control: list[tuple[Trial, Played]]) -> list[str]:
    for each, (_, flat) in zip(played, control, strict=True):
        own, usual = each.figures["threshold_kwh"], flat.figures.get("threshold_kwh")
        if own and usual and not math.isclose(own, usual, rel_tol=1e-4):
            return [
                f"Its threshold was {own:.6g} kWh, not {usual:.6g}. To be fair, set tariff.threshold_kwh."
            ]
    return []


def _less(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, DECIMALS) + 0.0
