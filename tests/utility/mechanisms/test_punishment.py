import pytest

from games import by_meter, cost_from
from ndsm_lab import Deviate, Overdraw, Partial, Scenario, simulate


def under(punishment, *faults, **keys):
    mechanism = {"punishment": punishment, "punishment_days": 3} | keys.pop("mechanism", {})
    return simulate(Scenario(mechanism=mechanism, faults=faults, **keys))


def test_one_refusal_brings_the_peak_price_for_good():
    result = under("grim", Deviate(meter="a-*", days=[5]))
    assert [day.peak_price for day in result.days] == [0.1] * 5 + [0.8] * 25
    assert [day.state for day in result.days] == ["cooperating"] * 5 + ["punishing"] * 25
    assert [day.asked for day in result.days] == [8] * 6 + [0] * 24
    assert [day.deviated for day in result.days] == [0] * 5 + [8] + [0] * 24
    assert result.days[-1].bill == 48.95


def test_a_finite_punishment_ends_and_the_indices_resume_as_they_stood():
    result = under("finite", Deviate(meter="a-*", days=[5]))
    assert [day.day for day in result.days if day.peak_price == 0.8] == [5, 6, 7]
    for name, clean in by_meter(simulate()).items():
        resumed = result.meter(name)[8:]
        assert [(row.asked, row.index) for row in resumed] == [(row.asked, row.index) for row in clean[5:27]]


def test_under_personal_only_the_deviator_pays_and_a_standby_covers():
    result = under("personal", Deviate(meter="a-2", days=[5]))
    assert {(day.state, day.peak_price, day.peak_kwh) for day in result.days} == {("cooperating", 0.1, 25.46)}
    assert (result.days[5].asked, result.days[5].deviated) == (9, 1)
    clean = simulate().meters
    dearer = [
        (row.day, row.meter, row.bill)
        for row, was in zip(result.meters, clean, strict=True)
        if row.bill != was.bill
    ]
    assert dearer == [(5, "a-2", 1.665)]
    assert result.meter("a-2")[6].index == result.meter("a-2")[5].index


@pytest.mark.parametrize("punishment", ["grim", "finite", "personal"])
@pytest.mark.parametrize("days", [[0], [6], [5, 6, 7, 8], range(0, 200, 3)], ids=str)
@pytest.mark.slow
def test_a_deviating_household_is_no_better_off(punishment, days):
    keys = {"days": 200, "mechanism": {"discount": 0.95}}
    following = under(punishment, **keys).meter("a-0")
    deviating = under(punishment, Deviate(meter="a-0", days=days), **keys).meter("a-0")
    assert any(row.outcome == "deviated" for row in deviating)
    assert cost_from(0, deviating, 0.95) >= cost_from(0, following, 0.95)


@pytest.mark.parametrize(
    ("fault", "deviated"),
    [
        (Partial(meter="a-0", days=[0], fraction=0.99), 1),
        (Partial(meter="a-0", days=[0], fraction=0.999), 0),
        (Overdraw(meter="b-0", days=[0], kwh=0.002), 1),
        (Overdraw(meter="b-0", days=[0], kwh=0.001), 0),
        (Deviate(meter="b-0", days=[0]), 0),
    ],
)
def test_a_deviation_is_an_excess_in_the_window_beyond_the_tolerance(fault, deviated):
    day = under("grim", fault, days=1).days[0]
    assert (day.deviated, day.peak_price) == (deviated, 0.8 if deviated else 0.1)


def test_a_day_that_cannot_be_covered_is_short_and_starts_no_punishment():
    result = under("personal", Overdraw(meter="b-0", days=[2], kwh=50), days=4)
    assert [day.state for day in result.days] == ["cooperating"] * 2 + ["short", "cooperating"]
    assert (result.days[2].peak_price, result.days[2].asked) == (0.8, 8)
    assert result.meter("a-0")[3].index == result.meter("a-0")[2].index


def test_a_slot_outside_the_window_follows_equation_3(tmp_path):
    (tmp_path / "night_owl.py").write_text(
        "from ndsm_meter import Behaviour\n"
        "class Owl(Behaviour):\n"
        "    def decide(self, situation):\n"
        "        return [30.0, *situation.recommended_kwh[1:]]\n"
    )
    households = [{"count": 29}, {"type": "type2", "behaviour": "night_owl:Owl"}]
    result = simulate(Scenario(days=1, households=households, behaviour_folder=str(tmp_path)))
    assert (result.days[0].state, result.days[0].deviated, result.days[0].peak_price) == (
        "cooperating",
        0,
        0.8,
    )
    assert result.meter("a-28")[0].bill == pytest.approx(1 + 0.7 * 0.2)
