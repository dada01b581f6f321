"""Wherever the audit passes, doing one's part is the cheapest thing to do."""

from contextlib import suppress

import numpy as np
import pytest

from games import THREAT
from ndsm.discomfort import discomfort
from ndsm_lab import Deviate, Drop, Scenario, Silent, simulate
from ndsm_utility.mechanisms.ndsm import audit, preparation
from ndsm_utility.mechanisms.ndsm.planner import NoSoundPlan, plan
from riders import Ride, accounts_of, gain, random_ride, sound_run

WEEKEND = ["saturday", "sunday"]
CALENDAR = [
    {"count": 10, "cannot_shift": WEEKEND},
    {"count": 8},
    {"count": 12, "type": "type2"},
]


def fleet(households, days=100, discount=0.9, **mechanism):
    mechanism = {"discount": discount, "punishment": "personal"} | mechanism
    return Scenario(days=days, households=households, mechanism=mechanism)


@pytest.mark.parametrize("deed", ["refuse", "silent"])
def test_refusing_on_the_heavy_weekdays_does_not_pay(deed):
    days = [day for day in range(150) if day % 7 in (0, 1, 3, 5, 6)]
    assert gain(fleet(CALENDAR, 150, 0.95), Ride("b-0", deed, days)) < 0


def test_nor_does_bringing_a_punishment_on_them():
    scenario = fleet(CALENDAR, 150, 0.95, punishment="finite", punishment_days=2)
    assert gain(scenario, Ride("b-0", "refuse", range(5, 150, 7))) < 0


def test_arrears_are_repaid_at_the_peak_price_and_then_it_ends():
    scenario = fleet(CALENDAR, 14, 0.98).with_fault(Deviate(meter="b-0", days=[5]))
    rows = simulate(scenario).meter("b-0")
    surcharges = [round(row.bill - 1, 6) for row in rows]
    dear = [row.day for row in rows if row.bill > 1.001]
    assert dear == list(range(5, dear[-1] + 1))
    assert 0.776 < sum(surcharges) < 2 * 0.776 + THREAT
    assert [row.day for row in rows if row.outcome != "followed"] == [5]


def test_arrears_outlive_a_restart_of_the_utility():
    scenario = fleet(CALENDAR, 9, 0.95).with_fault(Deviate(meter="b-0", days=[5]))
    restarted = simulate(scenario.with_fault({"kind": "kill-utility", "days": [6]}))
    assert restarted.meter("b-0")[6].bill > 1.3
    assert restarted.meters == simulate(scenario).meters


def test_a_standby_without_a_share_repays_the_shift_that_it_refused():
    faults = [Silent(meter="a-0", days=[0]), Deviate(meter="c-0", days=[0])]
    rows = simulate(
        Scenario(days=4, mechanism={"punishment": "personal"}, faults=faults).changed(
            households=[{"count": 10}, {"name": "c", "count": 20, "type": "type3"}]
        )
    ).meter("c-0")
    assert [row.asked for row in rows] == [1, 0, 0, 0]
    assert [round(row.bill - rows[-1].bill, 6) for row in rows] == [THREAT, THREAT, 0, 0]


def test_a_household_that_never_offers_pays_the_peak_price():
    scenario = fleet([{"count": 13}, {"count": 15, "type": "type2"}], 5, 0.98)
    rows = simulate(scenario.with_fault(Drop(meter="a-0", topic="offer"))).meter("a-0")
    assert {(row.asked, row.bill) for row in rows} == {(0, 1 + THREAT)}


def test_so_does_one_that_joins_later_without_an_offer():
    scenario = fleet([{"count": 13}, {"name": "new", "joins": 2}], 5)
    days = accounts_of(scenario, Ride("new-0", "withhold", range(5)))
    assert [day.bills[-1] for day in days] == pytest.approx([0, 0, *[1 + THREAT] * 3])


def test_offering_only_after_the_heavy_weekdays_does_not_pay():
    scenario = fleet(CALENDAR, 150, 0.95).changed(start="2026-01-10")
    assert gain(scenario, Ride("b-0", "withhold", range(2))) < 0


@pytest.mark.parametrize("external", [False, True])
def test_dropping_the_load_costs_more_than_moving_it(external):
    scenario = fleet([{"count": 10, "external": external}, {"count": 20, "type": "type3"}], 10, 0.95)
    moved, dropped = (accounts_of(scenario, ride)[0] for ride in (None, Ride("a-0", "drop", [0])))
    assert dropped.bills[0] == pytest.approx(moved.bills[0] - 0.1 * 0.38)
    # An external meter's declared discomfort stands, and its k is unknown.
    expected = 0.776 + 0.38 * 0.8 if external else 0.7 + 0.38 * (0.1 + 0.8 + 0.2)
    assert dropped.discomfort[0] == pytest.approx(expected)


def test_energy_that_is_moved_added_or_rounded_is_not_given_up():
    k, desired = [0.3, 0.1, 0.2], [0.1, 0.2, 0.7]
    for load in ([0.7, 0.2, 0.1], [0.1, 0.2, 1.7], [0.3, 0.299999, 0.4], desired):
        assert discomfort(k, 1, desired, load, 0.8) == discomfort(k, 1, desired, load)


@pytest.fixture(scope="module")
def real_days():
    households = [group | {"variation": 0.1} for group in CALENDAR]
    scenario = fleet(households, 70, 0.95, learning_days=10, grace_days=99)
    return scenario, accounts_of(scenario)


@pytest.mark.parametrize("deed", ["refuse", "silent", "withhold", "drop"])
def test_on_real_days_none_of_these_pays_either(real_days, deed):
    scenario, following = real_days
    assert sum(day.settled.shifted[10] for day in following) > 20
    days = [day for day in range(70) if day % 7 in (0, 1, 3, 5, 6) or deed == "withhold"]
    assert gain(scenario, Ride("b-0", deed, days), following) < 0


@pytest.mark.parametrize("seed", range(12))
def test_in_a_random_fleet_no_way_of_not_doing_ones_part_pays(seed, monkeypatch):
    # Advice on an unsound goal, and audits far beyond these discounts' reach, would take most of the time.
    monkeypatch.setattr(audit, "_FEWEST_DAYS", 0)
    monkeypatch.setattr(preparation, "plan_or_advise", plan)
    random = np.random.default_rng(seed)
    scenario, following = sound_run(random)
    discount = scenario.mechanism.discount
    # What the days after the run's end could have taken back.
    beyond = discount**scenario.days * max((day.bills + day.discomfort).max() for day in following)
    for _ in range(5):
        ride = random_ride(random, following)
        # Without that offer there may be no sound plan, and then no run.
        with suppress(NoSoundPlan):
            assert gain(scenario, ride, following) <= beyond, ride
