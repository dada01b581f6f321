"""Meter files as a fleet: a desired load for each household."""

from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ndsm.errors import InputError
from ndsm_data.dataset import Dataset
from ndsm_data.homes import MOST_UNSEEN_HOURS, HouseholdReadings, in_slots, mean_day, unseen_hours
from ndsm_data.series import Floats, listed

# Real days drawn for one resampled household, or for each of its weekdays.
_DRAWS, _WEEKDAY_DRAWS = 14, 4
_BATCH = 2_000


class MeanLoads(NamedTuple):
    ids: list[str]  # sorted
    load_kwh: Floats  # (households, 1 or 7 days from Monday, slots)
    warnings: list[str]


def mean_loads(
    dataset: Dataset, slots: int, weekly: bool = False, count: int | None = None, seed: int = 1
) -> MeanLoads:
    """Each household's mean day, or its mean week.

    A `count` below the number of real households takes a seeded sample of them. A larger one makes that
    many by resampling: the real households take turns, and each copy is a randomly weighted mean of days.
    """
    homes, warnings = dataset.homes, list(dataset.warnings)
    if weekly:
        homes = _whole_weeks(homes, dataset.name, warnings)
    if any(home.interval_minutes * slots > 1_440 for home in homes):
        warnings.append(f"readings longer than a slot of {1_440 // slots} minutes are shared out evenly.")
    random = np.random.default_rng(seed % 2**64)
    if count is not None and count > len(homes):
        if alike := [home.id for home in homes if all(len(days) == 1 for days in _patterns(home, weekly))]:
            warnings.append(f"the copies of {listed(alike)} are all alike, with only one day to draw from.")
        return MeanLoads(*_resampled(homes, count, slots, weekly, random), warnings)
    if count is not None:
        homes = [homes[n] for n in sorted(random.choice(len(homes), count, replace=False))]
    patterns = (days for home in homes for days in _patterns(home, weekly))
    load = np.concatenate([_mean_days(list(it), slots) for _, it in groupby(patterns, attrgetter("shape"))])
    return MeanLoads([home.id for home in homes], load.reshape(len(homes), -1, slots), warnings)


def _mean_days(alike: list[Floats], slots: int) -> Floats:
    batches = range(0, len(alike), count := 1 + 100_000 // alike[0].size)
    means = np.concatenate([np.array(alike[first : first + count]).mean(axis=1) for first in batches])
    for n in np.flatnonzero(np.isnan(means).any(axis=1)):
        means[n] = mean_day(alike[n])
    return in_slots(means, slots)


def _patterns(home: HouseholdReadings, weekly: bool) -> list[Floats]:
    return [home.on_weekday(weekday) for weekday in range(7)] if weekly else [home.kwh]


def _whole_weeks(homes: list[HouseholdReadings], name: str, warnings: list[str]) -> list[HouseholdReadings]:
    unseen = {home.id: max(map(unseen_hours, _patterns(home, True))) for home in homes}
    short = {id_ for id_, hours in unseen.items() if hours > MOST_UNSEEN_HOURS}
    cause = "a weekly pattern needs a whole day of readings for every weekday"
    if len(short) == len(homes):
        raise InputError(f"{name}: {cause}, and no household has them. Give a week, or set weekly = false.")
    if short:
        warnings.append(f"{name}: left out {listed(sorted(short), 20)}: {cause}.")
    if bridged := [id_ for id_, hours in unseen.items() if hours and id_ not in short]:
        warnings.append(f"{name}: bridged a time of a weekday with no reading for {listed(bridged)}.")
    return [home for home in homes if home.id not in short]


def _resampled(
    homes: list[HouseholdReadings], count: int, slots: int, weekly: bool, random: np.random.Generator
) -> tuple[list[str], Floats]:
    copies = np.full(len(homes), count // len(homes))
    copies[random.choice(len(homes), count % len(homes), replace=False)] += 1
    digits = len(str(copies.max() - 1))
    ids = [f"{home.id}-{n:0{digits}}" for home, many in zip(homes, copies, strict=True) for n in range(many)]
    places = np.argsort(sorted(range(count), key=ids.__getitem__))
    load = np.empty((count, 7 if weekly else 1, slots))
    for home, rows in zip(homes, np.split(places, np.cumsum(copies)[:-1]), strict=True):
        for pattern, days in enumerate(_patterns(home, weekly)):
            real = in_slots(np.where(np.isnan(days), mean_day(days), days), slots)
            for batch in np.split(rows, range(_BATCH, len(rows), _BATCH)):
                draws = _WEEKDAY_DRAWS if weekly else _DRAWS
                load[batch, pattern] = _mixtures(real, len(batch), draws, random)
    return sorted(ids), load


def _mixtures(real: Floats, count: int, draws: int, random: np.random.Generator) -> Floats:
    """Random weights keep the copies different even where there are few days to draw from."""
    if len(real) <= draws:
        drawn = np.broadcast_to(real, (count, *real.shape))
    else:
        drawn = real[random.integers(len(real), size=(count, draws))]
    weights = random.standard_exponential(drawn.shape[:2])
    mixed: Floats = np.einsum("hd,hds->hs", weights / weights.sum(axis=1, keepdims=True), drawn)
    return mixed
