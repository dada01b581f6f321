"""Build or load a scenario, play it, and assert on the results."""

import asyncio
from pathlib import Path

from ndsm_lab import Deviate, Scenario, load_scenario, run, simulate

HERE = Path(__file__).parent


def test_one_refusal_brings_the_peak_price_for_good():
    result = simulate(Scenario(days=30).with_fault(Deviate(meter="a-*", days=[5])))
    assert [day.peak_price for day in result.days] == [0.1] * 5 + [0.8] * 25


def test_a_household_that_keeps_its_sundays_pays_for_them_alone():
    result = simulate(load_scenario(HERE / "street.toml"))
    refusals = [row for row in result.meters if row.outcome == "deviated"]
    assert refusals
    assert all(row.day % 7 == 6 and row.meter.startswith("b-") for row in refusals)
    assert {day.peak_price for day in result.days} == {0.1}


def test_a_bad_week_on_a_real_broker_changes_nothing():
    scenario = load_scenario(HERE / "bad_week.toml")
    result = asyncio.run(run(scenario))
    assert {strike.kind for strike in result.strikes} == {"drop", "partition", "kill", "kill-utility"}
    assert result.meters == simulate(scenario.changed(faults=[])).meters
