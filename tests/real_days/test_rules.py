"""Who is asked, who is judged, and what it costs them."""

import numpy as np
import pytest
from pytest import approx

from games import files
from ndsm_lab import Deviate, Misreport, Overdraw, Partial, Scenario, Silent, simulate
from ndsm_lab.scenario.synthetic_homes import synthetic_kwh
from real_days.streets import (
    LEARNING_DAYS,
    STREET_KWH,
    asked_on,
    first_request,
    judged,
    most_burdened,
    recorded,
    refusing_costs,
    with_group,
)


@pytest.fixture(scope="module")
def winter(tmp_path_factory):
    homes = recorded(tmp_path_factory.mktemp("winter") / "homes.csv", synthetic_kwh(homes=30, days=45))
    result = simulate(homes)
    return homes.changed(saved_inputs=str(result.folder)), result


def test_homes_live_their_days_and_an_overshoot_is_nobodys_fault(street, undisturbed):
    result = simulate(street.changed(mechanism={"punishment": "grim"}))
    assert files(result.folder) == files(undisturbed.folder)
    assert [row.total_kwh for row in result.meters] == approx(STREET_KWH.sum(axis=2).T.ravel(), abs=1e-9)
    assert [day.desired_peak_kwh for day in result.days] == approx(STREET_KWH.sum(axis=0).max(axis=1))
    learning, scored = result.days[:LEARNING_DAYS], result.days[LEARNING_DAYS:]
    assert {(day.state, day.asked, day.forecast_kwh) for day in learning} == {("learning", 0, None)}
    assert scored[0].threshold_kwh == approx(0.85 * max(day.peak_kwh for day in learning))
    assert {(day.state, day.peak_price, day.peak_kwh > day.threshold_kwh) for day in scored} == {
        ("cooperating", 0.1, False),
        ("short", 0.8, True),
    }
    assert result.summary.accused == 0


@pytest.mark.parametrize("punishment", ["grim", "finite", "personal"])
def test_refusing_once_or_always_leaves_the_five_most_burdened_worse_off(winter, punishment):
    scenario, honest = winter[0].changed(mechanism={"punishment": punishment}), winter[1]
    assert honest.summary.best_gain < 0
    for name, cost in most_burdened(honest).items():
        first = next(row.day for row in honest.meter(name) if row.asked)
        for days in ({}, {"days": [first]}):
            assert refusing_costs(scenario, Deviate(meter=name, **days)) > cost, (name, days)


@pytest.mark.parametrize(("punishment", "days"), [("grim", 99), ("finite", 3), ("personal", 0)])
def test_a_refusal_brings_its_punishment_and_a_standby(street, undisturbed, punishment, days):
    day, name = first_request(undisturbed)
    rules = {"punishment": punishment, "punishment_days": 3}
    result = simulate(street.changed(mechanism=rules).with_fault(Deviate(meter=name, days=[day])))
    assert judged(result, "deviated") == [(day, name)]
    assert set(asked_on(result, day)) > set(asked_on(undisturbed, day))
    assert [each.day for each in result.days if each.state == "punishing"] == list(range(24))[day:][:days]
    assert not any(each.asked for each in result.days[day + 1 : day + days])


@pytest.mark.parametrize("fault", [Partial, Overdraw])
def test_only_an_asked_household_can_deviate(street, fault):
    result = simulate(street.with_fault(fault(meter="*[0-4]")))
    asked = [(row.day, row.meter) for row in result.meters if row.asked and row.meter[-1] < "5"]
    assert judged(result, "deviated") == asked != []


def test_silence_is_billed_an_estimate_punishes_nobody_else_and_ends_in_removal(street, undisturbed):
    day, name = first_request(undisturbed)
    rules = {"punishment": "grim", "grace_days": 2}
    result = simulate(street.changed(mechanism=rules).with_fault(Silent(meter=name, from_day=day)))
    rows = result.meter(name)
    assert {row.outcome for row in rows[day:]} == {"silent"}
    assert rows[day].total_kwh == approx(np.mean([row.total_kwh for row in rows[:day]]), rel=0.3)
    assert sum(row.asked for row in rows) == 2
    assert "punishing" not in result.summary.days_by_state


def test_results_count_the_true_discomfort_of_one_that_understates_it(street, undisturbed):
    day, name = first_request(undisturbed)
    result = simulate(street.with_fault(Misreport(meter=name, factor=0.1)))
    assert result.meter(name)[day].discomfort > 0.7
    assert result.meter(name)[day].index < undisturbed.meter(name)[day].index / 5


def test_no_running_burden_passes_its_cap_and_the_audit_finds_a_refusal_that_pays(street):
    capped = simulate(with_group(street, max_discomfort=0.012))
    assert 0.01 < max(row.index for row in capped.meters if row.asked) <= 0.012
    understated = with_group(street, omega=20).with_fault(Misreport(meter="*", factor=0.02))
    assert simulate(understated).summary.best_gain > 0


def test_seasons_stays_changes_and_blocked_weekdays(street):
    homes = street.document()["households"][0]
    groups = [
        homes | {"cannot_shift": ["monday"], "changes": [{"day": 20, "scale": 1.1}]},
        {"name": "new", "count": 2, "variation": 0.3, "joins": 12},
        {"name": "old", "count": 2, "leaves": 14},
    ]
    season = {"name": "mild", "start": "01-17", "end": "01-18", "critical_peak": False}
    result = simulate(street.changed(households=groups, seasons=[season]))
    assert [row.day for row in result.meter("new-0")] == list(range(12, 24))
    assert [(row.day, row.total_kwh) for row in result.meter("old-0")] == [(day, 10) for day in range(14)]
    used = [row.total_kwh for row in result.meter("synthetic-003")]
    assert used == approx(STREET_KWH[3].sum(axis=1) * np.where(np.arange(24) < 20, 1, 1.1), abs=1e-6)
    assert [(day.asked, day.threshold_kwh) for day in result.days[16:18]] == [(0, None)] * 2
    asked = {result.days[row.day].date.weekday() for row in result.meters if row.asked and row.meter > "s"}
    assert asked == set(range(1, 7))
    assert result.summary.accused == 0


def test_a_fleet_that_hardly_varies_is_held_under_the_threshold_as_on_mean_days():
    households = [{"count": 30}, {"variation": 0.01, "load_kwh": [0.01] * 24}]
    summary = simulate(Scenario(days=12, households=households, mechanism={"learning_days": 3})).summary
    assert (summary.scored.days_over_threshold_unshifted, summary.scored.days_over_threshold) == (9, 0)
    assert summary.scored.captured > 0.95


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_threat_of_the_learning_days_does_not_overburden_a_short_run(seed):
    homes = [{"count": 30, "variation": 0.2}]
    summary = simulate(Scenario(seed=seed, mechanism={"learning_days": 10}, households=homes)).summary
    assert summary.best_gain < 0
