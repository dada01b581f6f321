"""The test makes one household's daily decision, in a real grid."""

from ndsm_lab import Scenario


def test_refusing_the_first_request_brings_three_days_of_the_peak_price(ndsm_grid):
    scenario = Scenario(
        days=10,
        households=[{"name": "a", "count": 6}],
        mechanism={"punishment": "finite", "punishment_days": 3},
    )
    grid = ndsm_grid(scenario, yours="a-3")
    meter, refused_on = grid.play("a-3"), None

    for situation in meter:
        if situation.asked and refused_on is None:
            refused_on = situation.day
            meter.answer(situation.desired_kwh)
        else:
            meter.answer(situation.recommended_kwh)

    expensive = [day.day for day in grid.result().days if day.peak_price == 0.8]
    assert expensive == [refused_on, refused_on + 1, refused_on + 2]
