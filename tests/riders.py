"""One household does not do its part, in a run as arrays. Its cost is measured as the results measure it."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ndsm.week import WEEKDAYS
from ndsm_lab import Scenario
from ndsm_lab.results.accounts import Accounts
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.arrays import ArrayRun
from ndsm_utility.day_ahead.asks import CallForCosts
from ndsm_utility.mechanisms.ndsm.planner import NoSoundPlan
from ndsm_utility.planned.asks import CallForOffers
from ndsm_utility.settlement import SettledDay

EVENING = np.array([0.5, 0.5, 0.8, 0.9, 2.0, 1.6])


@dataclass(frozen=True)
class Ride:
    """What `meter` does on `days`: "refuse", "silent", "drop", "overdraw" or "withhold" its offer."""

    meter: str
    deed: str
    days: object


class Run(ArrayRun):
    def __init__(self, fleet, ride):
        super().__init__(fleet)
        self.ride, self.who = ride, ride and fleet.ids.index(ride.meter)

    def does(self, deed):
        return self.ride and self.ride.deed == deed and self.game.day in self.ride.days

    def _asked(self, ask, announced):
        if isinstance(ask, CallForOffers | CallForCosts) and self.does("withhold"):
            ask = ask._replace(to=ask.to & (np.arange(len(ask.to)) != self.who))
        return super()._asked(ask, announced)

    def days(self):
        for step in self.steps():
            if isinstance(step, SettledDay):
                withheld = self.ride and self.ride.deed == "withhold" and step.plan.outside[self.who]
                if withheld and not self.does("withhold"):
                    self.game.request_plan()
                yield step
                continue
            load, desired = step.load_kwh[self.who], step.desired_kwh[self.who]
            if self.does("refuse"):
                load[:] = desired
            elif self.does("silent"):
                step.silent[self.who] = True
            elif self.does("drop"):
                load[:] = np.minimum(load, desired)
            elif self.does("overdraw"):
                load[step.window] += 0.01


def accounts_of(scenario, ride=None):
    fleet = resolve(scenario)
    run = Run(fleet, ride)
    return list(map(Accounts(run.settings, fleet).of, run.days()))


def costs(scenario, accounts):
    """Each household's discounted daily cost, by its id."""
    discount = scenario.mechanism.discount
    weights = (1 - discount) * discount ** np.arange(len(accounts))
    return dict(zip(accounts[0].ids, weights @ [day.bills + day.discomfort for day in accounts], strict=True))


def gain(scenario, ride, following=None):
    following = following or accounts_of(scenario)
    return costs(scenario, following)[ride.meter] - costs(scenario, accounts_of(scenario, ride))[ride.meter]


def random_scenario(random):
    rows, blocks = [(1, False), (1, False), (1, True), (7, False), (7, True)][random.integers(5)]
    load = None if random.random() < 0.7 else EVENING * random.uniform(0.6, 1.4, (rows, 1))
    households = [
        {
            "count": int(random.integers(1, 4)),
            "load_kwh": (EVENING * random.uniform(0.6, 1.4, (rows, 6)) if load is None else load)
            .round(3)
            .tolist(),
            "shiftable": round(random.uniform(0.3, 0.7), 2) if load is None else 0.4,
            "k": random.choice([0.05, 0.1, 0.2], 6).tolist(),
            "omega": round(random.uniform(0.5, 3), 2),
            "max_discomfort": round(random.uniform(0.8, 3), 2),
            "cannot_shift": [day for day in WEEKDAYS if blocks and random.random() < 0.2],
        }
        for _ in range(random.integers(3, 7))
    ]
    discount = float(random.choice([0.8, 0.85, 0.9]))
    return Scenario(
        days=round(np.log(1e-4) / np.log(discount)),
        slots=6,
        start=f"2026-01-{random.integers(10, 17)}",
        households=households,
        tariff={"peak_reduction": float(random.choice([0.05, 0.1, 0.15, 0.22]))},
        mechanism={
            "discount": discount,
            "punishment": str(random.choice(["grim", "finite", "finite", "personal", "personal"])),
            "punishment_days": int(random.integers(1, 9)),
            "grace_days": int(random.choice([2, 7, 999])),
        },
    )


def random_ride(random, following):
    """By a household that is asked, on one of its turns, on some weekdays, at random, or for good."""
    turns = np.argwhere([day.settled.shifted for day in following[:15]])
    first, who = turns[random.integers(len(turns))].tolist()
    deed = str(random.choice(["refuse", "refuse", "silent", "silent", "drop", "overdraw", "withhold"]))
    later, weekdays = range(first, len(following)), random.random(7) < 0.5
    days = [
        [first],
        [first],
        [day for day in later if weekdays[day % 7] or day == first],
        [day for day in later if random.random() < 0.3 or day == first],
        later,
    ][random.integers(5)]
    if deed == "withhold":
        days = range(random.choice([1, 2, 3, 5, len(following)]))
    return Ride(following[0].ids[who], deed, days)


def sound_run(random):
    """A random scenario whose audit passes, and its days while all comply."""
    while True:
        with suppress(NoSoundPlan):
            following = accounts_of(scenario := random_scenario(random))
            if any(day.settled.shifted.any() for day in following[:15]):
                return scenario, following
