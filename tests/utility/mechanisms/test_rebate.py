import datetime

import numpy as np
import pytest

from ndsm_lab import Scenario, simulate
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.mechanisms.baselines import LikeDays, adjusted

EVENING = [17, 18]


def baseline_after(method, weekend, evenings, day=20):
    """Of one home, whose forecast is 99. The less it uses in the evening, the more it does all day."""
    days = LikeDays(method, weekend, 1, 24)
    for number, kwh in enumerate(evenings):
        load = np.full((1, 24), 20.0 - kwh)
        load[0, EVENING] = kwh
        days.add(number, load, np.array([True]))
    return days.baseline_kwh(day, EVENING, np.full((1, 24), 99.0))[0, 17]


@pytest.mark.parametrize(
    ("method", "working", "weekend"),
    [("mean_of_10", 5.5, 5), ("high_4_of_5", 5.5, 5), ("high_5_of_10", 8, 5), ("p376", 5.5, 5)],
)
def test_each_method_averages_its_own_days(method, working, weekend):
    evenings = [15, 10, 7, 6, 5, 4, 2, 9, 8, 1, 3]
    assert baseline_after(method, False, evenings) == pytest.approx(working)
    evenings = [15, 9, 1, 7, 3]
    assert baseline_after(method, True, evenings) == pytest.approx(weekend)
    assert baseline_after(method, False, evenings[:4]) == 99


def test_p376_takes_five_days_out_of_the_last_sixty_and_drops_the_extreme_weekends():
    assert baseline_after("p376", False, [9, 1, 2, 3, 4, 5], day=61) == pytest.approx(3)
    assert baseline_after("p376", False, [9, 1, 2, 3, 4, 5], day=62) == 99
    assert baseline_after("p376", True, [19, 2, 1, 4]) == pytest.approx(3)


def street(adjustment="none", **keys):
    """Only Wednesdays, days 2, 9 and 16, have a peak."""
    calm, peaked = [0.5] * 24, [0.5] * 18 + [1] + [0.5] * 5
    week = [calm, calm, peaked, calm, calm, calm, calm]
    households = [{"name": "a", "count": 4, "load_kwh": week, "omega": 0.01}]
    mechanism = {"kind": "rebate", "baseline": "High 4 of 5", "adjustment": adjustment}
    return Scenario(**{"days": 10, "households": households, "mechanism": mechanism} | keys)


def test_the_baseline_is_the_forecast_until_there_are_like_days_and_leaves_out_events():
    rows = simulate(street()).meter("a-0")
    assert (rows[2].window_kwh, rows[2].payment) == pytest.approx((0.6, 0.7 * 0.4))
    assert rows[2].bill == pytest.approx(1.25 - 0.28)
    # By now its baseline is an ordinary evening's 0.5, which shifting would not get it under.
    assert (rows[9].window_kwh, rows[9].payment) == (1, 0)


def test_a_silent_household_earns_nothing():
    result = simulate(street().with_fault({"kind": "silent", "meter": "a-0", "days": [2]}))
    assert (result.meter("a-0")[2].payment, result.meter("a-1")[2].payment) == pytest.approx((0, 0.28))


@pytest.mark.parametrize(("adjustment", "lift"), [("none", 0), ("additive", 1 / 3), ("ratio", 0.2)])
def test_a_kwh_wasted_beforehand_lifts_an_adjusted_baseline(adjustment, lift, tmp_path):
    (tmp_path / "waster.py").write_text(
        "from ndsm_meter import Behaviour\n"
        "class Waster(Behaviour):\n"
        "    def decide(self, situation):\n"
        "        situation.desired_kwh[16] += 1\n"
        "        return situation.desired_kwh\n"
    )
    scenario = street(adjustment, days=3, behaviour_folder=str(tmp_path))
    group = scenario.document()["households"][0] | {"behaviour": "waster:Waster"}
    assert simulate(scenario.changed(households=[group])).meter("a-0")[2].payment == pytest.approx(0.7 * lift)


@pytest.fixture(scope="module")
def london_year(shared):
    homes = [{"data": str(shared / "data" / "london_year.csv.gz"), "recorded": True}]
    recording = resolve(Scenario(households=homes)).groups[0].recording
    return recording.first, recording.mwh.swapaxes(0, 1) / 1e6


def errors(year, method, adjustment):
    """Bias, one home's error, that of all together, and paid for nothing, in percent of the load."""
    first, loads = year
    days, everyone, pairs = LikeDays(method, False, *loads.shape[1:]), np.ones(loads.shape[1], bool), []
    for day, load in enumerate(loads):
        if (first + datetime.timedelta(day)).weekday() < 5:
            if day >= 14:
                baseline = adjusted(days.baseline_kwh(day, EVENING, load), load, EVENING[0], adjustment)
                pairs.append([each[:, EVENING].sum(axis=1) for each in (baseline - load, load)])
            days.add(day, load, everyone)
    error, real = np.array(pairs).swapaxes(0, 1)
    totals = error.sum(), abs(error).sum(), abs(error.sum(axis=1)).sum(), error.clip(0).sum()
    return 100 * np.array(totals) / real.sum()


@pytest.mark.parametrize(
    ("method", "adjustment", "measured_on_601_homes"),
    [
        ("mean_of_10", "none", (0.1, 39, 5.6, 19)),
        ("mean_of_10", "additive", (0.5, 42, 4.2, 21)),
        ("mean_of_10", "ratio", (-3.4, 38, 5.2, 17)),
        ("high_4_of_5", "none", (10.5, 42, 11, 26)),
        ("high_5_of_10", "none", (31.6, 52, 32, 42)),
    ],
)
def test_with_no_response_baselines_err_as_measured_apart(
    london_year, method, adjustment, measured_on_601_homes
):
    assert errors(london_year, method, adjustment) == pytest.approx(measured_on_601_homes, abs=1.5)


@pytest.mark.parametrize("evidence", ["circuit", "whole_house"])
def test_events_end_with_the_cold_spell(evidence):
    cold_spell = [{"day": 8, "scale": 1.7}, {"day": 12, "scale": 1}]
    scenario = Scenario(
        days=30,
        tariff={"threshold_kwh": 15},
        mechanism={"kind": "rebate", "learning_days": 7, "evidence": evidence},
        households=[{"count": 12, "variation": 0.05, "changes": cold_spell}],
    )
    paid = [row.day for row in simulate(scenario).days if row.payment]
    assert paid and max(paid) < 20
