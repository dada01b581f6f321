import json

import pytest

from ndsm_analysis.day_zero import DayZero
from ndsm_analysis.description import describe
from ndsm_analysis.display import show_plan
from ndsm_lab import Scenario, simulate
from ndsm_lab.scenario.fleet import resolve
from riders import Ride, accounts_of, gain

ENDINGS = Scenario(
    days=30,
    households=[
        {"count": 8},
        {"name": "b", "count": 2, "leaves": 8},
        {"name": "c", "count": 20, "type": "type3"},
    ],
    seasons=[{"name": "quiet", "start": "01-19", "end": "01-29", "critical_peak": False}],
    mechanism={"discount": 0.95},
)


def planned(scenario):
    day_zero = DayZero(resolve(scenario))
    return describe(day_zero, day_zero.plan())


def test_refusing_pays_on_the_last_day(capsys):
    scenario = Scenario(mechanism={"discount": 0.95})
    show_plan(plan := planned(scenario))
    last = plan["refusing_pays"][-1]
    assert (last["day"], last["households"], last["ending"]) == (29, 8, "run")
    assert last["gain"] == pytest.approx(0.111)
    assert "29, before the run's end" in capsys.readouterr().out
    result = simulate(scenario)
    summary = json.loads((result.folder / "summary.json").read_text())
    assert summary["refusing_pays"] == plan["refusing_pays"]


def test_the_days_reported_are_those_on_which_really_refusing_pays():
    reported = planned(ENDINGS)["refusing_pays"]
    assert [vars(each) for each in simulate(ENDINGS).summary.refusing_pays] == reported
    assert {each["ending"] for each in reported} == {"run", "season", "departure"}
    following = accounts_of(ENDINGS)
    for each in {each["ending"]: each for each in reported}.values():
        measured = gain(ENDINGS, Ride(each["meter"], "refuse", [each["day"]]), following)
        assert measured / (0.05 * 0.95 ** each["day"]) == pytest.approx(each["gain"])
    day = max({*range(30)} - {*range(14, 25)} - {each["day"] for each in reported})
    asked = following[day].ids[following[day].settled.shifted.argmax()]
    assert gain(ENDINGS, Ride(asked, "refuse", [day]), following) < 0
