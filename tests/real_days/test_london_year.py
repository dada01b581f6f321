"""The figures of docs/real-days.md, on 200 London homes for all of 2013."""

import os
from collections import Counter

import pytest
from pytest import approx

from games import files
from ndsm_lab import Deviate, Kill, KillBroker, KillUtility, Scenario, run, simulate
from real_days.streets import judged, most_burdened, refusing_costs

slow = pytest.mark.skipif(not os.environ.get("NDSM_TEST_YEAR"), reason="set NDSM_TEST_YEAR=1 for more years")
WHOLE_HOUSE = {"evidence": "whole_house", "punishment": "personal"}


@pytest.fixture(scope="module")
def first(shared):
    homes = {"data": str(shared / "data" / "london_year.csv.gz"), "recorded": True}
    scenario = Scenario(tariff={"threshold_kwh": 140}, households=[homes])
    return scenario, simulate(scenario)


@pytest.fixture(scope="module")
def year(first):
    """It takes the readings from the first run's folder."""
    return first[0].changed(saved_inputs=str(first[1].folder))


def test_the_threshold_holds_from_forecasts(first):
    summary = first[1].summary
    scored = summary.scored
    assert (scored.days, scored.days_over_threshold_unshifted) == (337, 110)
    assert (scored.unshifted, scored.hindsight_bound) == approx((288.14, 199.47), abs=0.005)
    assert scored.days_over_threshold <= 8
    assert scored.captured >= 0.8
    assert summary.best_gain < 0
    assert (summary.accused, summary.deviations, summary.gaps_filled) == (0, 0, 3023)


def test_perfect_foresight_leaves_no_day_over(year):
    summary = simulate(year.changed(mechanism={"foresight": "perfect"})).summary
    assert (summary.foresight, summary.scored.days_over_threshold, summary.accused) == ("perfect", 0, 0)
    assert 0.99 <= summary.scored.captured <= 1
    assert summary.best_gain < 0


def test_whole_house_totals_catch_steady_refusers_and_spare_the_honest(year):
    result = simulate(year.changed(mechanism=WHOLE_HOUSE).with_fault(Deviate(meter="*[058]")))
    requests = Counter(row.meter for row in result.meters if row.asked)
    refusers = {name for name in requests if name[-1] in "058"}
    accused = {name for _, name in judged(result, "deviated")}
    steady = {name for name in refusers if requests[name] >= 15}
    assert len(steady) >= 10
    assert len(steady & accused) >= 0.9 * len(steady)
    assert len(accused - refusers) <= 0.01 * (len(requests) - len(refusers))


@slow
def test_whole_house_totals_accuse_no_honest_home(year):
    summary = simulate(year.changed(mechanism=WHOLE_HOUSE)).summary
    assert summary.accused <= 0.01 * summary.households_shifted
    assert summary.scored.days_over_threshold <= 8


@slow
@pytest.mark.parametrize("threshold_kwh", [130, 140, 150])
def test_a_lower_risk_means_no_more_days_over(year, threshold_kwh):
    tariff = {"threshold_kwh": threshold_kwh}
    results = (simulate(year.changed(tariff=tariff, mechanism={"risk": risk})) for risk in (0.2, 0.05, 0.01))
    over = [result.summary.scored.days_over_threshold for result in results]
    assert over == sorted(over, reverse=True)
    assert over[0] > over[-1]


@slow
@pytest.mark.parametrize("punishment", ["grim", "finite", "personal"])
def test_refusing_leaves_the_five_most_burdened_worse_off(first, year, punishment):
    scenario = year.changed(mechanism={"punishment": punishment})
    for name, honest in most_burdened(first[1]).items():
        assert refusing_costs(scenario, Deviate(meter=name)) > honest, name


@slow
async def test_the_year_has_the_same_bytes_over_mqtt_through_kills(first, year):
    kills = KillUtility(days=[40, 330]), KillBroker(days=[60]), Kill(meter="MAC000*", days=[80])
    result = await run(year.changed(network={"hosting": "concentrator"}).with_fault(*kills))
    assert {strike.kind for strike in result.strikes} == {fault.kind for fault in kills}
    assert files(result.folder) == files(first[1].folder)
    assert result.summary == first[1].summary
