import itertools
from functools import partial

import pytest

from analysis.by_hand import (
    OFF_PEAK,
    SLOTS,
    bill,
    costs,
    desired,
    discomfort,
    over,
    random_street,
    replaced,
    study_of,
    study_street,
    totals,
)
from ndsm_analysis import joint, selection
from ndsm_analysis.comparison import STATIONARY, compare, stationary_row, stationary_rows
from ndsm_analysis.joint import joint_optimum
from ndsm_analysis.price_taking import least_billing
from ndsm_lab import Misreport, Scenario, simulate
from ndsm_lab.scenario.fleet import resolve


def rows_of(scenario):
    return {row.key: row for row in compare(resolve(scenario))}


def cheapest_of_every_set(day_zero, homes, threshold, spreads):
    """The least total cost without a new peak."""
    window, found = over(desired(homes), threshold), []
    for spread in spreads:
        for loads in itertools.product(
            *zip(desired(homes), day_zero.offered(0, spread).tolist(), strict=True)
        ):
            if over(loads, threshold) <= window:
                found.append(sum(costs(homes, loads, threshold)))
    return min(found)


@pytest.mark.parametrize("seed", range(15))
def test_jo_is_the_cheapest_of_every_set_of_shifters(seed):
    homes, threshold = random_street(seed, size=7)
    day_zero = study_street(homes, threshold)
    row = stationary_row(day_zero, "jo")
    assert row.cost == pytest.approx(cheapest_of_every_set(day_zero, homes, threshold, ["cheapest", "all"]))
    assert not row.note


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "limit", [(selection, "_MOST_KINDS", 2), (joint, "_MOST_SLOTS_IN_EVERY_COMBINATION", 1)]
)
def test_a_jo_search_that_is_cut_short_states_a_gap_that_holds_the_optimum(seed, limit, monkeypatch):
    homes, threshold = random_street(seed, size=7)
    day_zero = study_street(homes, threshold)
    optimum = stationary_row(day_zero, "jo").cost
    monkeypatch.setattr(*limit)
    found = joint_optimum(day_zero.game(0), partial(day_zero.offered, 0))
    assert found.costs.sum() - found.gap - 1e-5 <= optimum <= found.costs.sum() + 1e-9


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("renewable", [0, 0.8])
def test_sc_gives_each_household_the_cheapest_of_every_move_at_the_fixed_price(seed, renewable):
    homes, threshold = random_street(seed)
    window, expected = over(desired(homes), threshold), 0
    for home in homes:
        options = []
        for targets in itertools.product(SLOTS, repeat=len(window)):
            load = list(home["load_kwh"])
            for slot, target in zip(window, targets, strict=True):
                if target != slot:
                    load[slot] -= home["shiftable"] * home["load_kwh"][slot]
                    load[target] += home["shiftable"] * home["load_kwh"][slot]
            options.append(bill(load, window) + (1 - renewable) * discomfort(home, load))
        expected += min(options)
    row = stationary_row(study_street(homes, threshold, baselines={"renewable_probability": renewable}), "sc")
    assert row.cost == pytest.approx(expected)
    assert row.best_gain <= 0


@pytest.mark.parametrize("seed", range(20))
def test_billing_reaches_the_least_bill_with_equal_parts(seed):
    homes, threshold = random_street(seed)
    loads = least_billing(study_street(homes, threshold).game(0)).load.tolist()
    wanted = totals(desired(homes))
    fixed = totals([[(1 - home["shiftable"]) * kwh for kwh in home["load_kwh"]] for home in homes])
    bills = []
    for size in range(7):
        for dear in itertools.combinations(SLOTS, size):
            if all(fixed[slot] <= threshold for slot in SLOTS if slot not in dear):
                dear_kwh = max(sum(fixed[slot] for slot in dear), sum(wanted) - (6 - size) * threshold)
                bills += [OFF_PEAK * sum(wanted) + 0.7 * dear_kwh] if dear or dear_kwh <= 0 else []
    assert bill(totals(loads), over(loads, threshold)) == pytest.approx(min(bills))
    for slot in over(desired(homes), threshold):
        parts = [
            (1 - load[slot] / h["load_kwh"][slot]) / h["shiftable"]
            for h, load in zip(homes, loads, strict=True)
        ]
        assert parts == pytest.approx([parts[0]] * 6)


@pytest.mark.parametrize("seed", range(5))
def test_a_row_names_the_worst_off_and_the_best_gain_from_refusing(seed):
    homes, threshold = random_street(seed)
    day_zero = study_street(homes, threshold)
    loads, row = least_billing(day_zero.game(0)).load.tolist(), stationary_row(day_zero, "billing")
    paid = costs(homes, loads, threshold)
    extra = [cost - OFF_PEAK * sum(load) for cost, load in zip(paid, loads, strict=True)]
    gains = [paid[i] - costs(homes, replaced(loads, i, homes[i]["load_kwh"]), threshold)[i] for i in range(6)]
    assert (row.cost, row.peak_kwh) == pytest.approx((sum(paid), max(totals(loads))))
    assert (row.worst_extra_cost, row.best_gain) == pytest.approx((max(extra), max(gains)))
    assert row.worst_household == day_zero.fleet.ids[extra.index(max(extra))]
    assert row.goal_met == (not over(loads, threshold))


@pytest.mark.parametrize("key", STATIONARY)
def test_a_week_costs_the_discounted_average_of_its_days(key):
    homes, threshold = random_street(3)
    week = [random_street(seed)[0] for seed in range(7)]
    weekly = [home | {"load_kwh": [day[i]["load_kwh"] for day in week]} for i, home in enumerate(homes)]
    weekly[0]["cannot_shift"] = ["thursday"]
    days = [[home | {"load_kwh": day[i]["load_kwh"]} for i, home in enumerate(homes)] for day in week]
    days[3][0]["shiftable"] = 0
    alone = [stationary_row(study_street(day, threshold), key) for day in days]
    # Day 0 is a Wednesday.
    row = stationary_row(
        study_street(weekly, threshold, start="2026-01-07", mechanism={"discount": 0.9}), key
    )
    assert row.cost == pytest.approx(sum(0.1 * 0.9**day * alone[(2 + day) % 7].cost for day in range(400)))
    assert row.peak_kwh == pytest.approx(max(day.peak_kwh for day in alone))


def test_only_ndsm_meets_the_goal_cheaply_and_leaves_no_gain_from_refusing():
    rows = rows_of(Scenario())
    figures = {key: (r.cost, r.peak_kwh, r.worst_extra_cost, r.best_gain) for key, r in rows.items()}
    assert list(rows) == ["unshifted", "ndsm", "og", "jo", "sc", "billing"]
    assert figures["unshifted"] == figures["og"] == pytest.approx((48.95, 28.5, 0.665, 0))
    assert figures["ndsm"] == pytest.approx((35.208, 25.46, 0.621, -0.041), abs=1e-3)
    assert figures["jo"] == pytest.approx((35.208, 25.46, 0.776, 0.776 - 0.665))
    assert [key for key, row in rows.items() if not row.goal_met] == ["unshifted", "og"]


def test_the_ndsm_row_is_what_a_simulation_pays_even_with_a_liar_and_short_days():
    groups = [{"count": 3, "type": name, "cannot_shift": "monday"} for name in ("type1", "type2")]
    groups[1]["behaviour"] = "obedient"
    scenario = Scenario(days=140, households=groups, tariff={"shifters": 1}, mechanism={"discount": 0.9})
    scenario = scenario.with_fault(Misreport(meter="b-0", factor=0.3))
    row, days = rows_of(scenario)["ndsm"], simulate(scenario).days
    assert row.cost == pytest.approx(sum(0.1 * 0.9**d.day * (d.bill + d.discomfort) for d in days), abs=1e-4)
    assert row.peak_kwh == pytest.approx(max(day.peak_kwh for day in days))
    assert (row.worst_household, row.goal_met) == ("b-0", False)
    assert row.best_gain > 0


def test_jo_says_so_where_moving_a_part_beats_its_whole_offers():
    rows = {row.key: row for row in stationary_rows(study_of(households=[{"count": 30, "omega": 0.1}]))}
    assert rows["og"].cost < rows["jo"].cost
    assert "whole offers" in rows["jo"].note


def test_without_a_critical_peak_every_mechanism_costs_the_off_peak_bill():
    for row in rows_of(Scenario(tariff={"critical_peak": False})).values():
        assert (row.cost, row.goal_met, row.best_gain) == (pytest.approx(29), True, 0)


def test_a_threshold_below_every_slot_leaves_nowhere_to_shift():
    day_zero = study_of(tariff={"threshold_kwh": 0.5})
    assert [stationary_row(day_zero, key).cost for key in STATIONARY] == pytest.approx([0.8 * 290] * 5)
