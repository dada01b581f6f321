"""Small seeded fleets with recorded days."""

from collections import Counter

from ndsm_lab import Scenario
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.synthetic_homes import as_table, synthetic_kwh
from ndsm_lab.simulation.arrays import ArrayRun
from ndsm_utility.settlement import DEVIATED

LEARNING_DAYS = 8
#: By home, day and hour.
STREET_KWH = synthetic_kwh(homes=10, days=24)


def recorded(path, kwh=STREET_KWH, **group):
    """Writes the homes to `path`. Some are asked on most days after the learning days."""
    path.write_text("".join(as_table(kwh)))
    return Scenario(
        households=[{"data": str(path), "recorded": True, "max_discomfort": 2} | group],
        tariff={"peak_reduction": 0.15},
        mechanism={"learning_days": LEARNING_DAYS, "punishment": "personal"},
    )


def with_group(scenario, **keys):
    return scenario.changed(households=[scenario.document()["households"][0] | keys])


def asked_on(result, day):
    return [row.meter for row in result.meters if row.day == day and row.asked]


def first_request(result):
    return next((row.day, row.meter) for row in result.meters if row.asked)


def judged(result, outcome):
    return [(row.day, row.meter) for row in result.meters if row.outcome == outcome]


def most_burdened(result):
    """The five households with the most discomfort, and each one's bill plus discomfort."""
    burden, cost = Counter(), Counter()
    for row in result.meters:
        burden[row.meter] += row.discomfort
        cost[row.meter] += row.bill + row.discomfort
    assert burden.most_common(5)[-1][1] > 0
    return {name: cost[name] for name, _ in burden.most_common(5)}


def refusing_costs(scenario, refusal):
    """The refuser's bill plus discomfort. It writes no files, and the true discomfort is the declared one."""
    fleet = resolve(scenario.with_fault(refusal))
    home, days = fleet.ids.index(refusal.meter), list(ArrayRun(fleet).days())
    assert any(day.has(DEVIATED)[home] for day in days)
    return sum(day.bills[home] + day.discomfort[home] for day in days)
