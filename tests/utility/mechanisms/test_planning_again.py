import itertools

import pytest

from games import by_meter, files, from_each_day, gains_from_refusing
from ndsm_lab import Deviate, Scenario, run, simulate

QUIET = {"name": "quiet", "start": "01-08", "end": "01-10", "critical_peak": False}


def indices(result, day):
    return {row.meter: row.index for row in result.meters if row.day == day}


def test_a_season_without_a_critical_peak_asks_nobody_and_keeps_every_debt():
    result = simulate(Scenario(days=8, seasons=[QUIET]))
    assert [day.asked for day in result.days] == [8, 8, 8, 0, 0, 0, 8, 8]
    assert {(day.threshold_kwh, day.peak_price, day.bill) for day in result.days[3:6]} == {(None, 0.1, 29)}
    assert indices(result, 6) == pytest.approx(indices(simulate(), 3))


def test_a_season_has_its_own_prices_and_goal():
    season = {"name": "cold", "start": "12-01", "end": "01-06", "off_peak_price": 0.2, "shifters": 3}
    result = simulate(Scenario(days=3, seasons=[season]))
    assert [(day.asked, day.bill) for day in result.days] == [(3, 58), (3, 58), (8, 29)]


@pytest.mark.parametrize(("punishment", "last"), [("grim", 11), ("finite", 7)])
def test_a_new_plan_does_not_lift_a_punishment(punishment, last):
    households = [*Scenario().document()["households"], {"name": "new", "joins": 7}]
    scenario = Scenario(days=12, seasons=[QUIET], households=households, mechanism={"punishment": punishment})
    result = simulate(scenario.with_fault(Deviate(meter="a-*", days=[1])))
    assert [day.day for day in result.days if day.state == "punishing"] == list(range(1, last + 1))
    assert [day.day for day in result.days if day.peak_price == 0.8] == [1, 2, *range(6, last + 1)]


def test_leaving_and_enrolling_again_clears_no_debt():
    def fleet(**stay):
        return Scenario(days=8, households=[{"count": 29}, {"name": "z"} | stay])

    stayed, returned = simulate(fleet()), simulate(fleet(leaves=3, joins=6))
    assert [row.day for row in returned.meter("z-0")] == [0, 1, 2, 6, 7]
    assert indices(stayed, 3)["z-0"] > 8 / 30 + 0.003
    assert indices(returned, 6)["z-0"] == pytest.approx(indices(stayed, 3)["z-0"])


def test_joining_leaving_and_a_new_pattern_each_move_the_threshold_on_their_day():
    households = [
        {"count": 20, "changes": [{"day": 6, "scale": 2}]},
        {"count": 10, "joins": 2, "leaves": 4},
    ]
    result = simulate(Scenario(days=8, households=households))
    assert [day.threshold_kwh for day in result.days] == [17.1] * 2 + [25.65] * 2 + [17.1] * 2 + [34.2] * 2
    assert [day.asked for day in result.days] == [5, 5, 8, 8, 5, 5, 5, 5]
    assert (result.summary.days_over_threshold, result.summary.deviations) == (0, 0)


@pytest.mark.slow
async def test_a_london_year_with_seasons_weeks_and_moves_holds_the_threshold_and_overloads_nobody(london):
    scenario = Scenario(
        days=365,
        households=[
            {"data": london, "weekly": True},
            {"name": "joiner", "joins": 100},
            {"name": "leaver", "leaves": 200},
        ],
        seasons=[
            {"name": "winter", "start": "10-01", "end": "03-31", "peak_reduction": 0.12},
            {"name": "summer", "start": "04-01", "end": "09-30", "peak_reduction": 0.08, "peak_price": 0.6},
        ],
        network={"hosting": "concentrator", "deadline_seconds": 60},
    )
    year = await run(scenario)
    assert {day.state for day in year.days} == {"cooperating"}
    assert (year.summary.days_over_threshold, year.summary.deviations) == (0, 0)
    moves = [b.day for a, b in itertools.pairwise(year.days) if a.threshold_kwh != b.threshold_kwh]
    assert moves == [86, 100, 200, 269]

    # A burden needs a future to be measured in, so the same year is played on for two more.
    longer = simulate(scenario.changed(days=3 * 365))
    assert all(
        whole.startswith(first) for whole, first in zip(files(longer.folder), files(year.folder), strict=True)
    )
    gaps = [0.5 if 4 <= day.date.month <= 9 else 0.7 for day in longer.days]
    for rows in by_meter(longer).values():
        surcharges = [gaps[row.day] * row.window_kwh / (0.6 if row.asked else 1) for row in rows]
        threats = from_each_day(surcharges, 0.995)[: 365 - rows[0].day]
        assert max(gains_from_refusing(rows, 0.995, threats), default=0) <= 0
        assert from_each_day([row.discomfort for row in rows], 0.995)[0] <= 0.71
