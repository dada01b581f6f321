"""From `--sweep KEY=VALUES` flags to a scenario for each combination of the values."""

import copy
import itertools
import math
import re
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from ndsm.errors import InputError
from ndsm.tariff import GOALS
from ndsm_lab.scenario.fleet import Fleet, Readings, try_to_resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.problems import describe

_MOST_POINTS = 10_000
_KEY = re.compile(r"\w+(\[(\d{1,9}|\*)\])*(\.\w+(\[(\d{1,9}|\*)\])*)*")
_EXAMPLE = "tariff.peak_reduction=0.05,0.1"


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    fleet: Fleet


class _Unusable(Exception):
    """Its text is a problem's place, cause and remedy."""


def points_of(scenario: Scenario, sweeps: Sequence[str]) -> list[Point]:
    """The last sweep varies fastest. Raises `InputError` with the problems of all points."""
    axes, problems = _axes(sweeps)
    if (size := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise InputError(f"--sweep: the grid has {size:,} points. Give at most {_MOST_POINTS:,} at a time.")
    points, document, readings = [], scenario.document(), dict[str, Readings]()
    for combination in itertools.product(*axes.values()) if axes else ():
        values = dict(zip(axes, combination, strict=True))
        try:
            fleet, found = _resolved(Scenario.model_validate(_changed(document, values)), readings)
            points.append(Point(values, fleet))
            problems += found
        except ValidationError as error:
            problems += describe(error, Scenario)
        except _Unusable as problem:
            problems.append(str(problem))
    if problems:
        raise InputError.listing("--sweep", list(dict.fromkeys(problems)))
    return points


def _axes(sweeps: Sequence[str]) -> tuple[dict[str, list[Any]], list[str]]:
    axes: dict[str, list[Any]] = {}
    problems = []
    for sweep in sweeps:
        key, _, text = (part.strip() for part in sweep.partition("="))
        if not _KEY.fullmatch(key):
            problems.append(f"{key!r:.60}: not a key. Write {_EXAMPLE}, or households[0].shiftable=0.2,0.4.")
        elif not all(items := list(_items(text))):
            problems.append(f"{key}: a value is missing. Put commas between values, as in {_EXAMPLE}.")
        elif key in axes:
            problems.append(f"{key}: it is swept twice. Give all its values in one --sweep.")
        else:
            axes[key] = [_value(item) for item in items]
    return axes, problems


def _items(text: str) -> Iterator[str]:
    """Split at the commas that are outside brackets and quotes."""
    depth, start = 0, 0
    for token in re.finditer(r""""[^"]*"|'[^']*'|[][{},]""", text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "," and depth == 0:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()


def _value(text: str) -> Any:
    """As in TOML, except that words need no quotes, which a shell would remove."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if re.fullmatch(r"\[[^][]*\]", text):
            return [_value(item) for item in _items(text[1:-1])]
        return float(text) if re.fullmatch(r"\.\d+|\d+\.", text) else text


def _changed(document: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    document = copy.deepcopy(document)
    places = {key: list(_places(document, key)) for key in values}
    # A swept goal replaces the scenario's. Two swept goals both stay, and are refused as in a file.
    for table, last in itertools.chain.from_iterable(places.values()):
        for goal in GOALS if last in GOALS else ():
            table.pop(goal, None)
    taken: dict[tuple[int, int | str], str] = {}
    for key, value in values.items():
        for table, last in places[key]:
            if (other := taken.setdefault((id(table), last), key)) != key:
                raise _Unusable(f"{key}: {other} sweeps it too. Keep one.")
            table[last] = value
    for outer, inner in itertools.permutations(values, 2):
        if inner.startswith((f"{outer}.", f"{outer}[")):
            raise _Unusable(f"{inner}: {outer} sweeps it too. Keep one.")
    return document


def _places(document: dict[str, Any], key: str) -> Iterator[tuple[Any, int | str]]:
    """Each table or list that `key` points into, and the last step."""
    steps = list(re.finditer(r"\[[^]]+\]|\w+", key))
    holders: list[Any] = [document]
    for step in steps:
        before = key[: step.start()].rstrip(".")
        places = [(holder, each) for holder in holders for each in _steps(holder, step[0], before, key)]
        if step is steps[-1]:
            yield from places
        else:
            holders = [h.setdefault(each, {}) if isinstance(h, dict) else h[each] for h, each in places]


def _steps(holder: Any, step: str, before: str, key: str) -> Sequence[int | str]:
    if not step.startswith("["):
        if isinstance(holder, list):
            raise _Unusable(
                f"{key}: {before} is a list. Write {before}[0] for its first, or {before}[*] for all."
            )
        if not isinstance(holder, dict):
            raise _Unusable(f"{key}: {before} is a value, not a table. Sweep {before} itself.")
        return [step]
    if not isinstance(holder, list) or not holder:
        raise _Unusable(
            f"{key}: the scenario has no list {before}. Check the name, or add it to the scenario."
        )
    if step == "[*]":
        return range(len(holder))
    if (number := int(step[1:-1])) >= len(holder):
        raise _Unusable(f"{key}: {before} ends at [{len(holder) - 1}]. Count from 0.")
    return [number]


def _resolved(scenario: Scenario, readings: dict[str, Readings]) -> tuple[Fleet, list[str]]:
    """Data files are read once for all the points that read them alike."""
    recipes = [
        repr((g.data, g.read_options(), g.weekly, g.count, g.name, scenario.slots, scenario.seed))
        for g in scenario.households
    ]
    known = {number: readings[recipe] for number, recipe in enumerate(recipes) if recipe in readings}
    fleet, problems = try_to_resolve(scenario, known)
    for recipe, members in zip(recipes, fleet.groups, strict=True) if not problems else ():
        if members.load_kwh is not None:
            readings[recipe] = (members.ids, members.load_kwh)
    return fleet, problems
