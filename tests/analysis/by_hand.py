"""The paper's equations 1, 3 and 5 written out plainly, and small random fleets to try them on."""

import random

from ndsm_analysis.day_zero import DayZero
from ndsm_lab import Scenario
from ndsm_lab.scenario.fleet import resolve

OFF_PEAK, PEAK = 0.1, 0.8
SLOTS = range(6)


def study_of(**keys):
    return DayZero(resolve(Scenario(**keys)))


def random_street(seed, size=6):
    """Households of six slots, as scenario groups, and a threshold that one to three slots exceed."""
    rng = random.Random(seed)
    homes = [
        {
            "load_kwh": [rng.uniform(*limits) for limits in [(0, 1.2)] * 3 + [(1, 2.5)] * 3],
            "k": [rng.choice([0.05, 0.1, 0.2, 0.5]) for _ in SLOTS],
            "omega": rng.choice([0, 0.1, 0.5, 1.5, 6]),
            "shiftable": rng.choice([0.1, 0.3, 0.5]),
        }
        for _ in range(size)
    ]
    return homes, max(totals(desired(homes))) * rng.uniform(0.75, 0.98)


def study_street(homes, threshold, **keys):
    return study_of(slots=6, households=homes, tariff={"threshold_kwh": threshold}, **keys)


def desired(homes):
    return [home["load_kwh"] for home in homes]


def totals(loads):
    return [sum(column) for column in zip(*loads, strict=True)]


def over(loads, threshold):
    return {slot for slot, kwh in enumerate(totals(loads)) if kwh > threshold * (1 + 1e-9)}


def discomfort(home, load):
    distances = [abs(a - b) for a, b in zip(load, home["load_kwh"], strict=True)]
    weighted = sum(k * distance for k, distance in zip(home["k"], distances, strict=True))
    return home["omega"] + weighted if any(distances) else 0


def bill(load, dear):
    return sum(kwh * (PEAK if slot in dear else OFF_PEAK) for slot, kwh in enumerate(load))


def costs(homes, loads, threshold):
    dear = over(loads, threshold)
    return [bill(load, dear) + discomfort(home, load) for home, load in zip(homes, loads, strict=True)]


def replaced(loads, position, load):
    return [*loads[:position], load, *loads[position + 1 :]]
