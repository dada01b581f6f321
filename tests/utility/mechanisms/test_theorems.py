"""Theorems 2 to 4 of the paper, each checked by means that share no code with the planner."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from games import DISCOMFORT, THREAT, by_meter, cost_from, from_each_day, one_of_each, plan_of
from ndsm import InputError
from ndsm_lab import Deviate, Scenario, simulate
from ndsm_utility.mechanisms.ndsm.rotation import Rotation

LOWEST = np.array([1.0, 0.8, 1.1])
OMEGA, PER_KWH = np.array([0.7, 1.5, 1.2]), np.array([0.2, 0.1, 0.2])
SHIFT = np.array(list(DISCOMFORT.values()))


def test_theorem_2_no_profile_beats_the_hyperplane_and_only_its_corners_reach_it():
    on_the_hyperplane = []
    for parts in itertools.product(np.linspace(0, 1, 11), repeat=3):
        moved = 0.38 * np.array(parts)
        over = 2.85 - moved.sum() > 2.47 + 1e-9
        extra = over * 0.7 * (0.95 - moved) + (moved > 0) * (OMEGA + PER_KWH * moved)
        assert (extra / SHIFT).sum() >= 1 - 1e-9
        if (extra / SHIFT).sum() < 1 + 1e-9:
            on_the_hyperplane.append(parts)
    assert sorted(on_the_hyperplane) == [(0, 0, 1), (0, 1, 0), (1, 0, 0)]


def test_theorem_2_taking_turns_reaches_the_hyperplane_between_its_corners():
    rows = by_meter(simulate(one_of_each(0.75).changed(days=80)))
    parts = (np.array([cost_from(0, each, 0.75) for each in rows.values()]) - LOWEST) / SHIFT
    assert parts.sum() == pytest.approx(1, abs=1e-6)
    assert 0 < parts.min() <= parts.max() < 1


@pytest.mark.parametrize(("households", "shifters"), [(3, 1), (5, 1), (5, 2)])
def test_theorem_3_every_point_is_reached_at_the_discount_of_equation_11(households, shifters):
    discount = 1 - 1 / (households - shifters + 1)
    scenario = Scenario(
        households=[{"count": households}],
        tariff={"shifters": shifters},
        mechanism={"discount": discount, "selection": "paper"},
    )
    problem = plan_of(scenario).problem

    @settings(max_examples=25)
    @given(st.lists(st.floats(0.6, 1), min_size=households, max_size=households))
    def reaches(weights):
        point = shifters * np.array(weights) / sum(weights)
        rotation, index, days = Rotation(problem, point[None]), point, []
        for _ in range(120):
            days.append(np.isin(range(households), rotation.select(index, 0).asked))
            index = rotation.advance(index, 0, days[-1])
        assert {day.sum() for day in days} == {shifters}
        assert from_each_day(days, discount)[0] == pytest.approx(point, abs=1e-6)

    reaches()


def test_theorem_3_below_equation_11_no_schedule_shares_equally():
    discount, days = 0.6, 9
    weights = (1 - discount) * discount ** np.arange(days)
    schedules = np.array(list(itertools.product(range(3), repeat=days)))
    heaviest = np.max([(schedules == household) @ weights for household in range(3)], axis=0)
    assert heaviest.min() > 1 / 3 + 0.05
    with pytest.raises(InputError, match=r"at least 0\.666667 .*equation 11"):
        plan_of(one_of_each(discount, selection="paper"))


@pytest.mark.parametrize("selection", ["paper", "tracking"])
@pytest.mark.slow
def test_theorem_4_the_rotation_attains_the_optimum_and_no_single_refusal_pays(selection):
    discount, kinds = 0.9, "aaaabc"
    scenario = Scenario(
        days=160,
        households=[{"count": 4}, {"type": "type2"}, {"type": "type3"}],
        tariff={"shifters": 2},
        mechanism={"discount": discount, "selection": selection},
    )
    shift = np.array([DISCOMFORT[kind] for kind in kinds])
    optimum = linprog(shift, A_eq=[np.ones(6)], b_eq=[2], bounds=[(0, THREAT / each) for each in shift])
    following = by_meter(simulate(scenario))
    total = sum(cost_from(0, rows, discount) for rows in following.values())
    assert total == pytest.approx(5.9 + optimum.fun, abs=1e-5)

    requests = [row for rows in following.values() for row in rows[:3] if row.asked]
    assert len(requests) == 6
    for row in requests:
        refusing = simulate(scenario.with_fault(Deviate(meter=row.meter, days=[row.day])))
        following_cost = cost_from(row.day, following[row.meter], discount)
        assert cost_from(row.day, refusing.meter(row.meter), discount) > following_cost
