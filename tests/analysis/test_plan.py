import json

import pytest

from analysis.by_hand import study_of
from ndsm_analysis.description import describe
from ndsm_analysis.display import show_plan
from ndsm_analysis.tables import gain
from ndsm_lab.scenario.types import TYPES

FAST = {"discount": 0.98}


def plan_of(**keys):
    day_zero = study_of(**{"mechanism": FAST} | keys)
    return describe(day_zero, day_zero.plan())


def broken(plan):
    return [each["key"] for each in plan["assumptions"] if not each["holds"]]


def test_json_holds_the_window_the_audit_and_every_cost(ndsm):
    plan = json.loads(ndsm("plan", "--json").stdout)
    assert (plan["window"], plan["threshold_kwh"]) == ([18], pytest.approx(25.65))
    assert plan["audit"]["passed"] and plan["audit"]["best_gain"] < 0
    costs = {"bound": 35.208, "ndsm": 35.208, "unshifted": 48.95, "og": 48.95, "jo": 35.208}
    assert plan["cost"] == pytest.approx(costs | {"sc": 47.734, "billing": 63.475})
    assert [each["share"] for each in plan["households"]] == pytest.approx([0.8] * 10 + [0] * 20)
    assert broken(plan) == []


def test_london_breaks_three_assumptions_and_its_plan_is_within_a_percent_of_the_bound(ndsm, london):
    plan = json.loads(ndsm("plan", "--data", london, "--json").stdout)
    cost = plan["cost"]
    assert plan["window"] == [18, 19, 20]
    assert (cost["bound"], cost["unshifted"]) == pytest.approx((279.43, 591.06), abs=0.01)
    assert cost["jo"] < cost["bound"] <= cost["ndsm"] < 1.01 * cost["bound"] < cost["og"] < cost["unshifted"]
    assert broken(plan) == ["equation_4", "equation_6_second", "equal_loads"]


def test_a_goal_out_of_reach_exits_2_and_says_what_to_do(ndsm, tmp_path):
    (tmp_path / "s.toml").write_text("[mechanism]\ndiscount = 0.9\n[[households]]\ncount = 1\n")
    assert "One household is too few" in ndsm("plan", "s.toml", status=2).stderr


def test_each_household_has_its_class_and_equation_6_is_judged_on_the_true_omega(capsys):
    groups = [{"name": "low", "omega": 0.1}, {"name": "medium", "count": 20}, {"name": "high", "omega": 9}]
    plan = plan_of(households=groups)
    found = {(each["group"], each["class"], each["meets_equation_6"]) for each in plan["households"]}
    assert found == {("low", "low", False), ("medium", "medium", True), ("high", "high", False)}
    assert broken(plan) == ["equation_6_first", "equation_6_second"]
    show_plan(plan)
    shown = capsys.readouterr().out
    assert "1 low, 20 medium, 1 high" in shown
    assert "1 of 22 households fail it, such as high-0" in shown


@pytest.mark.parametrize(("count", "expected"), [(50, []), (51, ["equation_11"])])
def test_equation_11_breaks_past_its_fleet_size(count, expected):
    assert broken(plan_of(households=[{"count": count}], tariff={"shifters": 1})) == expected


def test_a_weekly_plan_has_the_union_for_its_window_and_each_weekday_beside_it(capsys):
    day = TYPES["type1"].load_kwh
    week = [day] * 5 + [day[1:] + day[:1], [kwh / 2 for kwh in day]]
    plan = plan_of(households=[{"count": 10, "load_kwh": week, "cannot_shift": "monday"}])
    assert plan["window"] == [17, 18]
    assert [each["window"] for each in plan["weekdays"].values()] == [[18]] * 5 + [[17], []]
    assert [name for name, each in plan["weekdays"].items() if each["short"]] == ["monday"]
    assert plan["households"][0]["share_by_weekday"] == pytest.approx([0, 0.3, 0.3, 0.3, 0.3, 0.3, 0])
    show_plan(plan)
    assert "Monday     slot 18 (18:00-19:00); short" in capsys.readouterr().out


def test_a_plan_covers_those_present_on_day_0_and_says_when_the_next_is_due():
    plan = plan_of(households=[{"count": 10}, {"joins": 5}])
    assert (plan["meters"], len(plan["households"]), plan["next_plan_day"]) == (10, 10, 5)


def test_a_season_without_a_critical_peak_has_no_window_and_keeps_its_name_as_text(capsys):
    plan = plan_of(seasons=[{"name": "[red]\x1b", "start": "01-01", "end": "02-01", "critical_peak": False}])
    assert (plan["window"], plan["threshold_kwh"], plan["households"][0]["class"]) == ([], None, None)
    show_plan(plan)
    assert "in the season [red]\\x1b" in capsys.readouterr().out


def test_a_tiny_gain_keeps_its_sign():
    assert [gain(value) for value in (-0.0001, 0.0001, 0, 0.111)] == ["-1e-04", "+1e-04", "0", "+0.111"]
