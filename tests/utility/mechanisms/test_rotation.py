import numpy as np
import pytest

from games import DISCOMFORT, THREAT, by_meter, gains_from_refusing, one_of_each, plan_of
from ndsm import InputError
from ndsm_lab import Scenario, simulate
from ndsm_utility.cover import cover
from ndsm_utility.mechanisms.ndsm.rotation import Rotation

HUNDRED = Scenario(
    households=[
        {"count": count, "type": name, "shiftable": 0.2}
        for count, name in ((34, "type1"), (33, "type2"), (33, "type3"))
    ]
)
PAPER = {"selection": "paper"}


def test_the_default_fleet_asks_eight_a_day_in_turn():
    result = simulate()
    assert {(day.state, day.asked, day.deviated, day.peak_kwh, day.threshold_kwh) for day in result.days} == {
        ("cooperating", 8, 0, 25.46, 25.65)
    }
    assert result.summary.mean_daily_cost == 35.208
    turns = {name: sum(row.asked for row in rows) for name, rows in by_meter(result).items()}
    assert turns == {f"{group}-{number}": 24 * (group == "a") for group in "abc" for number in range(10)}


def test_ties_break_by_meter_id():
    assert [row.meter for row in simulate(Scenario(days=1)).meters if row.asked] == [
        f"a-{n}" for n in range(8)
    ]


def test_a_fleet_that_lands_exactly_on_the_threshold_keeps_the_low_price():
    result = simulate(Scenario(days=3, households=[{"count": 100}]))
    assert {(day.asked, day.peak_kwh, day.peak_price) for day in result.days} == {(25, 85.5, 0.1)}


@pytest.mark.parametrize(
    ("scenario", "gain"),
    [(HUNDRED, 0.16), (one_of_each(0.9), 0.04), (one_of_each(0.75), 0.19)],
    ids=["100", "0.9", "0.75"],
)
def test_table_ii_as_printed_leaves_a_gain_from_refusing_and_tracking_does_not(scenario, gain):
    printed, tracking = plan_of(scenario.changed(mechanism=PAPER)).audit, plan_of(scenario).audit
    assert (printed.passed, round(printed.best_gain, 2)) == (False, gain)
    assert tracking.passed
    assert tracking.best_gain <= 0


def test_tracking_costs_little_more_than_the_bound():
    plan = plan_of(HUNDRED)
    assert plan.bound == pytest.approx(143.74, abs=0.005)
    assert plan.bound <= plan.audit.cost < 1.01 * plan.bound
    assert plan_of(one_of_each(0.75)).margin == 1


def test_tracking_works_far_beyond_equation_11():
    scenario = Scenario(households=[{"count": 3000}], tariff={"shifters": 1})
    with pytest.raises(InputError, match="equation 11"):
        plan_of(scenario.changed(mechanism=PAPER))
    plan = plan_of(scenario)
    assert plan.audit.passed
    assert plan.audit.cost == pytest.approx(plan.bound) == pytest.approx(3000.776)


def test_rational_meters_refuse_table_ii_where_obedient_ones_follow():
    scenario = HUNDRED.changed(mechanism=PAPER)
    rational = simulate(scenario)
    refusals = [row for row in rational.meters if row.outcome == "deviated"]
    assert refusals
    assert all(row.index * (0.738 if row.meter < "b" else 1.238) > THREAT for row in refusals)
    assert rational.days[-1].state == "punishing"
    obedient = [group | {"behaviour": "obedient"} for group in scenario.document()["households"]]
    assert simulate(scenario.changed(households=obedient)).summary.deviations == 0


@pytest.mark.parametrize("selection", ["tracking", "paper"])
@pytest.mark.slow
def test_the_rotation_is_stable_for_20000_days(selection):
    plan = plan_of(one_of_each(0.75, selection=selection))
    rotation = Rotation(plan.problem, plan.shares)
    index, asked, sums = rotation.target[0], [], []
    for _ in range(20_000):
        asked.append(np.isin(range(len(index)), rotation.select(index, 0).asked))
        index = rotation.advance(index, 0, asked[-1])
        sums.append(index.sum())
    turns = np.array(asked)
    assert (turns.sum(axis=1) == 1).all()
    assert turns[-2000:].mean(axis=0) == pytest.approx(turns[:2000].mean(axis=0), abs=0.03)
    assert sums == pytest.approx([1] * 20_000, abs=1e-9 if selection == "paper" else 0.2)


@pytest.mark.slow
def test_the_burden_measured_from_results_is_the_audited_one():
    scenario = one_of_each(0.75).changed(days=1000)
    gains = [
        gain
        for rows in by_meter(simulate(scenario)).values()
        for gain in gains_from_refusing(rows, 0.75, [THREAT] * 1000)
    ]
    assert max(gains) == pytest.approx(plan_of(scenario).audit.best_gain, abs=1e-8)


def test_identical_households_get_equal_shares():
    assert plan_of(Scenario()).shares[0] == pytest.approx([0.8] * 10 + [0] * 20)
    assert plan_of(Scenario()).problem.discomfort[0, ::10] == pytest.approx(list(DISCOMFORT.values()))


def test_a_household_that_would_make_a_new_peak_is_passed_over():
    moved, added = np.ones((4, 1)), np.array([[0.6], [0.6], [0.3], [0.3]])
    chosen = cover(np.arange(4), moved, np.array([2.0]), added, room=np.array([1.0]))
    assert (chosen.asked.tolist(), chosen.covered, chosen.crowded) == ([0, 2], True, True)
    assert not cover(np.arange(4), moved, np.array([3.0]), added, room=np.array([1.0])).covered


def test_an_unreachable_goal_names_one_that_is_within_reach():
    scenario = Scenario(tariff={"peak_reduction": 0.35}, mechanism={"discount": 0.9})
    with pytest.raises(InputError, match="No sound plan cuts the peak by 35%") as error:
        plan_of(scenario)
    cut = float(str(error.value).split("peak_reduction = ")[1].split()[0])
    assert cut > 0.15
    assert plan_of(scenario.changed(tariff={"peak_reduction": cut})).audit.passed


def test_one_household_is_too_few():
    with pytest.raises(InputError, match="One household is too few"):
        plan_of(Scenario(households=[{}]))


def test_a_threshold_above_the_peak_asks_nobody():
    result = simulate(Scenario(days=2, tariff={"threshold_kwh": 100}))
    assert {(day.state, day.asked, day.bill) for day in result.days} == {("cooperating", 0, 29)}


@pytest.mark.parametrize(("slots", "cost"), [(6, 36.501), (12, 35.592), (48, 35.208), (96, 35.208)])
@pytest.mark.slow
def test_other_numbers_of_slots(slots, cost):
    scenario = Scenario(days=3, slots=slots)
    assert plan_of(scenario).bound == pytest.approx(cost, abs=0.001)
    assert simulate(scenario).summary.days_over_threshold == 0


@pytest.mark.slow
def test_fixed_classes_make_the_low_always_shift_and_the_high_never():
    households = [
        {"name": "low", "count": 10, "omega": 0.1},
        {"name": "medium", "count": 18},
        {"name": "high", "count": 2, "omega": 3, "max_discomfort": 3},
    ]
    scenario = Scenario(days=10, households=households)
    assert {day.asked for day in simulate(scenario).days} == {8}
    fixed = simulate(scenario.changed(mechanism={"fix_classes": True}))
    assert {row.meter[:3] for row in fixed.meters if row.asked} == {"low"}
    assert {day.asked for day in fixed.days} == {10}

    needed = [{"count": 4}, {"name": "high", "count": 8, "omega": 1.7, "max_discomfort": 2}]
    scenario = Scenario(days=20, households=needed, tariff={"shifters": 5})
    assert any(row.asked for row in simulate(scenario).meter("high-0"))
    with pytest.raises(InputError, match="No sound plan"):
        simulate(scenario.changed(mechanism={"fix_classes": True}))
