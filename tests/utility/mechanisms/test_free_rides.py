"""Wherever the audit passes, doing one's part is the cheapest thing to do."""

import pytest

from games import THREAT
from ndsm_lab import Deviate, Drop, Scenario, Silent, simulate
from riders import Ride, accounts_of, gain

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
