import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from games import by_meter, cost_from, from_each_day, plan_of
from ndsm.week import WEEKDAYS
from ndsm_analysis.offline_enrolment import OfflineEnrolment
from ndsm_lab import Deviate, Scenario, simulate
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.mechanisms.ndsm.planner import NoSoundPlan, plan

EVENING = np.array([0.5, 0.5, 0.8, 0.9, 2.0, 1.6])


@st.composite
def fleets(draw, selection="tracking"):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    rows, blocks = draw(st.sampled_from([(1, False), (1, False), (1, True), (7, False), (7, True)]))
    households = [
        {
            "load_kwh": (EVENING * random.uniform(0.6, 1.4, (rows, 6))).round(3).tolist(),
            "shiftable": round(random.uniform(0.3, 0.7), 2),
            "k": random.choice([0.05, 0.1, 0.2], 6).tolist(),
            "omega": round(random.uniform(0.8, 3), 2),
            "max_discomfort": round(random.uniform(0.8, 2), 2),
            "cannot_shift": [WEEKDAYS[random.integers(3)]] if blocks else [],
            "behaviour": "rational" if selection == "tracking" else "obedient",
        }
        for _ in range(draw(st.integers(4, 9)))
    ]
    scenario = Scenario(
        days=100,
        slots=6,
        households=households,
        tariff={"peak_reduction": draw(st.sampled_from([0.05, 0.1, 0.15, 0.22]))},
        mechanism={"discount": 0.8 if selection == "tracking" else 0.9, "selection": selection},
    )
    survey = OfflineEnrolment(resolve(scenario))
    try:
        return scenario, survey.carry_out(plan(survey.inputs))
    except NoSoundPlan:
        assume(False)


@settings(max_examples=20)
@given(fleets())
@pytest.mark.slow
def test_daily_energy_is_kept_no_peak_is_made_and_nobody_is_overloaded(fleet):
    scenario, _ = fleet
    result = simulate(scenario)
    assert result.summary.deviations == 0
    assert all(day.peak_kwh <= day.threshold_kwh + 1e-7 for day in result.days if day.state != "short")
    for group, rows in zip(scenario.households, by_meter(result).values(), strict=True):
        week = group.load_kwh
        assert [row.total_kwh for row in rows] == pytest.approx(
            [sum(week[row.day % len(week)]) for row in rows]
        )
        assert not any(row.asked for row in rows if WEEKDAYS[row.day % 7] in group.cannot_shift)
        assert from_each_day([row.discomfort for row in rows], 0.8)[0] <= group.max_discomfort + 1e-8


@settings(max_examples=12)
@given(st.sampled_from(["tracking", "paper"]).flatmap(fleets))
@pytest.mark.slow
def test_the_audit_agrees_with_really_refusing(fleet):
    scenario, chosen = fleet
    discount = scenario.mechanism.discount
    scenario = scenario.changed(days=200)
    following = by_meter(simulate(scenario))
    # After a refusal, a household keeps its desired load and pays the peak price in the window for good.
    threshold = chosen.problem.call.threshold_kwh
    loads = np.array([group.load_kwh for group in scenario.households])
    punished = (loads * np.where(loads.sum(axis=0) > threshold * (1 + 1e-9), 0.8, 0.1)).sum(axis=2)
    gains = {}
    for bills, (name, rows) in zip(punished, following.items(), strict=True):
        refusing = from_each_day([bills[day % len(bills)] for day in range(200)], discount)
        costs = from_each_day([row.bill + row.discomfort for row in rows], discount)
        gains |= {(name, row.day): costs[row.day] - refusing[row.day] for row in rows[:60] if row.asked}
    assume(gains)
    name, day = max(gains, key=gains.get)

    refused = simulate(scenario.with_fault(Deviate(meter=name, days=[day])))
    gain = cost_from(day, following[name], discount) - cost_from(day, refused.meter(name), discount)
    assert gain == pytest.approx(gains[name, day], abs=1e-6)
    assert gain <= chosen.audit.best_gain + 1e-6
    assert gain <= 1e-6 or not chosen.audit.passed
    total = sum(cost_from(0, rows, discount) for rows in following.values())
    assert total == pytest.approx(chosen.audit.cost, abs=1e-6)
    assert chosen.bound <= total + 1e-6 or not chosen.audit.passed


def test_moved_energy_spreads_over_all_slots_when_the_cheapest_lack_room():
    group = {"count": 10, "load_kwh": [0.5, 0.5, 0.5, 0.5, 2, 1.75], "k": [0.2] * 5 + [0.1]}
    scenario = Scenario(days=5, slots=6, households=[group])
    assert plan_of(scenario).problem.call.spread == "all"
    assert simulate(scenario).summary.days_over_threshold == 0
