"""From `--sweep KEY=VALUES` flags to a scenario for each combination of the values."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ndsm.errors import InputError
from ndsm_lab.scenario.fleet import Fleet, Readings, try_to_resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.overrides import parse_overrides, try_to_override
from ndsm_lab.scenario.saved_readings import recipe_of

_MOST_POINTS = 10_000


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    fleet: Fleet


def points_of(scenario: Scenario, sweeps: Sequence[str], flag: str = "--sweep") -> list[Point]:
    """The last sweep varies fastest. Raises `InputError` with the problems of all points."""
    axes, problems = parse_overrides(sweeps)
    points, readings = [], dict[str, Readings]()
    for values in combinations(axes, flag) if axes else ():
        changed, found = try_to_override(scenario, values)
        if not found:
            fleet, found = resolved(changed, readings)
            points.append(Point(values, fleet))
        problems += found
    if problems:
        raise InputError.listing(flag, list(dict.fromkeys(problems)))
    return points


def combinations(axes: Mapping[str, Sequence[Any]], flag: str = "--set") -> list[dict[str, Any]]:
    if (size := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise InputError(f"{flag}: the grid has {size:,} points. Give at most {_MOST_POINTS:,} at a time.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def resolved(scenario: Scenario, readings: dict[str, Readings]) -> tuple[Fleet, list[str]]:
    """Data files are read once for all the points that read them alike."""
    recipes = [recipe_of(scenario, group) for group in scenario.households]
    known = {number: readings[recipe] for number, recipe in enumerate(recipes) if recipe in readings}
    fleet, problems = try_to_resolve(scenario, known)
    for recipe, members in zip(recipes, fleet.groups, strict=True) if not problems else ():
        if members.loads is not None:
            readings[recipe] = (members.ids, members.loads)
    return fleet, problems
