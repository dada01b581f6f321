import itertools

import numpy as np
import pytest

from games import (
    DISCOMFORT,
    THREAT,
    by_meter,
    files,
    from_each_day,
    gains_from_refusing,
    one_of_each,
    plan_of,
)
from ndsm_lab import Scenario, run, simulate
from ndsm_lab.scenario.types import TYPES

CASES = {
    1: ((), (), ()),
    2: ("monday", "tuesday", "wednesday"),
    3: ("monday", "tuesday", "monday"),
    4: ("monday", "monday", "monday"),
}


@pytest.mark.parametrize("discount", [0.9, 0.75])
def test_less_flexible_cases_cost_more_and_each_has_a_sound_plan(discount):
    plans = [plan_of(one_of_each(discount, blocked)) for blocked in CASES.values()]
    assert [plan.bound for plan in plans] == sorted(plan.bound for plan in plans)
    assert max(plans, key=lambda plan: plan.audit.cost) is plans[-1]
    assert all(plan.audit.passed for plan in plans)


@pytest.mark.parametrize("discount", [0.9, 0.75])
@pytest.mark.parametrize("case", [2, 3, 4])
@pytest.mark.slow
def test_nobody_is_asked_on_a_blocked_day_or_past_its_threat(case, discount):
    result = simulate(one_of_each(discount, CASES[case]).changed(days=300))
    threats = from_each_day([THREAT * (day.state != "short") for day in result.days], discount)[:100]
    for rows, blocked in zip(by_meter(result).values(), CASES[case], strict=True):
        weekdays = {result.days[row.day].date.strftime("%A").lower() for row in rows if row.asked}
        assert blocked not in weekdays
        assert max(gains_from_refusing(rows, discount, threats), default=0) <= 1e-8
    assert result.summary.deviations == 0


def test_the_weekly_rota_is_the_cheapest_that_brute_force_finds():
    weights = np.array([np.roll(0.75 ** np.arange(7), day) for day in range(7)])
    weights /= weights.sum(axis=1, keepdims=True)
    costs = []
    for rota in itertools.product(range(3), repeat=7):
        daily = np.eye(3)[list(rota)] * list(DISCOMFORT.values())
        if all(rota[day] != day for day in range(3)) and (weights @ daily <= THREAT).all():
            costs.append(2.9 + (weights[0] @ daily).sum())
    assert plan_of(one_of_each(0.75, CASES[2])).audit.cost == pytest.approx(min(costs))


@pytest.mark.parametrize("discount", [0.9, 0.75])
async def test_over_mqtt_case_4_has_short_mondays_and_cooperating_tuesdays(discount):
    scenario = one_of_each(discount, CASES[4]).changed(days=14)
    result = await run(scenario)
    assert [day.state for day in result.days] == (["short"] + ["cooperating"] * 6) * 2
    assert [day.peak_price for day in result.days] == ([0.8] + [0.1] * 6) * 2
    simulated = simulate(scenario)
    assert files(result.folder) == files(simulated.folder)


def test_weekdays_follow_the_start_date():
    result = simulate(one_of_each(0.9, CASES[4]).changed(days=7, start="2026-01-08"))
    assert [day.day for day in result.days if day.state == "short"] == [4]


def test_a_weekly_pattern_has_a_window_for_each_weekday():
    usual = TYPES["type1"].load_kwh
    saturday, sunday = usual[6:] + usual[:6], [kwh / 2 for kwh in usual]
    scenario = Scenario(days=7, households=[{"count": 30, "load_kwh": [usual] * 5 + [saturday, sunday]}])
    assert plan_of(scenario).problem.call.windows == [[18]] * 5 + [[12], []]
    result = simulate(scenario)
    assert [day.asked for day in result.days] == [8] * 6 + [0]
    assert [day.bill for day in result.days] == pytest.approx([30] * 6 + [15])
