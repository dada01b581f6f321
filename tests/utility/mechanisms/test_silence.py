import pytest

from games import THREAT, by_meter, cost_from, from_each_day
from ndsm_lab import Scenario, Silent, simulate


def test_standbys_cover_for_the_silent_and_the_public_price_stays_low():
    result = simulate(Scenario(faults=[Silent(meter="a-[23]", days=[5])]))
    assert {(day.state, day.peak_price, day.peak_kwh) for day in result.days} == {("cooperating", 0.1, 25.46)}
    assert (result.days[5].asked, result.days[5].silent, result.days[5].deviated) == (10, 2, 0)
    silent = result.meter("a-2")[5]
    assert (silent.outcome, silent.window_kwh, silent.bill, silent.discomfort) == ("silent", 0.95, 1.665, 0)


def test_silence_costs_nothing_when_nothing_was_asked():
    result = simulate(Scenario(days=12, faults=[Silent(meter="b-0")]))
    assert {(row.outcome, row.bill) for row in result.meter("b-0")} == {("silent", 0.8)}
    assert {day.asked for day in result.days} == {8}


@pytest.mark.slow
def test_a_habit_of_silence_gains_nothing_and_overloads_nobody():
    days = 1400
    habit = Silent(meter="a-0", days=[day for day in range(days) if day % 7 != 6])
    rows = by_meter(simulate(Scenario(days=days, faults=[habit])))
    lowest = 1 - 0.995**days
    assert cost_from(0, rows.pop("a-0"), 0.995) - lowest > 0.8 * 0.776 + 0.02
    assert max(from_each_day([row.discomfort for row in each], 0.995)[0] for each in rows.values()) <= THREAT


def test_after_the_grace_days_a_household_leaves_and_the_rest_share_its_part():
    result = simulate(
        Scenario(days=12, mechanism={"grace_days": 3}, faults=[Silent(meter="a-0", days=range(8))])
    )
    rows = result.meter("a-0")
    ignored = [row.day for row in rows if row.asked]
    assert len(ignored) == 3
    assert {(row.asked, row.bill) for row in rows[ignored[-1] + 1 :]} == {(0, 1.665)}
    assert rows[-1].outcome == "followed"
    assert {(day.asked, day.peak_price, day.threshold_kwh) for day in result.days[8:]} == {(8, 0.1, 25.65)}


def test_a_standby_is_never_taken_past_its_cap():
    scenario = Scenario(
        days=40,
        households=[{"count": 2}, {"type": "type2"}],
        tariff={"shifters": 1},
        mechanism={"discount": 0.9, "grace_days": 99},
        faults=[Silent(meter="a-*")],
    )
    result, duty = simulate(scenario), 0
    for row in result.meter("b-0"):
        duty = 0.9 * duty + 0.1 * row.discomfort
        assert duty <= THREAT
    assert {day.state for day in result.days} == {"cooperating", "short"}


def test_standbys_are_those_with_the_least_duty_who_answered_today():
    faults = [Silent(meter="a-0", days=[0]), Silent(meter="b-*", days=[0])]
    result = simulate(Scenario(days=1, faults=faults))
    assert [row.meter for row in result.meters if row.asked and row.meter > "b"] == ["c-0"]


def test_when_too_many_have_left_for_a_sound_plan_the_days_are_short(caplog):
    scenario = Scenario(
        days=8,
        households=[{"count": 2}],
        tariff={"shifters": 1},
        mechanism={"discount": 0.9, "grace_days": 1},
        faults=[Silent(meter="a-0", days=[0])],
    )
    assert [day.state for day in simulate(scenario).days] == ["cooperating"] + ["short"] * 7
    assert "No sound plan from day 1" in caplog.text
