import random

import pytest

from games import files
from ndsm_lab import Scenario, simulate
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation import simulate as simulation
from ndsm_lab.simulation.arrays import ArrayRun, needs_messages
from ndsm_lab.simulation.choices import Choices
from ndsm_utility.mechanisms.ndsm.planner import NoSoundPlan

KINDS = ["ndsm"] * 5 + ["flat", "time_of_use", "critical_peak", "rebate", "auction"]
WITHOUT_A_PLAN = {23}


def random_scenario(seed):
    draw = random.Random(seed)
    kind, real = KINDS[seed % len(KINDS)], draw.random() < 0.6
    mechanism = {
        "kind": kind,
        "learning_days": 4,
        "discount": 0.9,
        "foresight": draw.choice(["forecast", "forecast", "perfect"]),
    }
    mechanism["evidence"] = draw.choice(["circuit", "circuit", "whole_house"])
    if kind == "ndsm":
        collective = ["grim", "finite"] * (mechanism["evidence"] == "circuit")
        mechanism |= {"punishment": draw.choice(["personal", *collective]), "grace_days": 2}
    groups = [
        {
            "name": "a",
            "spread": 0.2 * (seed % 2),
            "count": 12,
            "variation": 0.3 * real,
            "behaviour": draw.choice(["rational", "obedient"]),
        },
        {"name": "b", "count": 10, "type": "type3", "cannot_shift": draw.choice([[], ["saturday"]])},
        {
            "name": "c",
            "count": 3,
            "omega": 0.05,
            **draw.choice([{}, {"joins": 6}, {"leaves": 9}, {"external": True}]),
        },
        {"name": "d", "count": 2, "changes": [{"day": 8, "scale": 1.2}]},
    ]
    faults = [
        {"kind": fault, "meter": draw.choice(["a-1", "a-*", "b-2"]), "probability": 0.2, "from_day": 6}
        for fault in draw.sample(["deviate", "partial", "overdraw", "silent", "misreport"], draw.randrange(3))
    ]
    slots, tariff = draw.choice([12, 24]), {"peak_reduction": 0.06}
    return Scenario(
        days=16, seed=seed, slots=slots, tariff=tariff, mechanism=mechanism, households=groups, faults=faults
    )


def played(scenario):
    """Its files and strikes, or why it has no plan."""
    try:
        result = simulate(scenario)
    except NoSoundPlan as failure:
        return str(failure)
    return files(result.folder), result.strikes


@pytest.mark.parametrize(
    "seed", [*range(15), *(pytest.param(n, marks=pytest.mark.slow) for n in range(15, 30))]
)
def test_arrays_give_the_bytes_that_messages_give(seed, monkeypatch):
    scenario = random_scenario(seed)
    assert not needs_messages(resolve(scenario))
    by_arrays = played(scenario)
    monkeypatch.setattr(simulation, "needs_messages", lambda fleet: True)
    assert by_arrays == played(scenario)
    assert isinstance(by_arrays, str) == (seed in WITHOUT_A_PLAN)


@pytest.mark.parametrize("variation", [0, 0.3])
def test_overwriting_a_choice_is_what_a_fault_does(variation):
    scenario = Scenario(
        days=12,
        mechanism={"punishment": "personal", "learning_days": 4},
        households=[{"count": 30, "variation": variation}],
    )
    bills = []
    for step in ArrayRun(resolve(scenario)).steps():
        if isinstance(step, Choices):
            step.load_kwh[:2] = step.desired_kwh[:2]
        else:
            bills.append(round(float(step.bills.sum()), 9))
    faulty = simulate(scenario.with_fault({"kind": "deviate", "meter": "a-[01]"}))
    assert faulty.summary.deviations
    assert bills == [row.bill for row in faulty.days]
