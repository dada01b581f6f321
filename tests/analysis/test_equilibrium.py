import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from analysis.by_hand import (
    OFF_PEAK,
    PEAK,
    SLOTS,
    costs,
    desired,
    over,
    random_street,
    replaced,
    study_of,
    study_street,
    totals,
)
from ndsm_analysis import equilibrium
from ndsm_analysis.comparison import stationary_row
from ndsm_analysis.equilibrium import best_responses, one_shot_equilibrium
from ndsm_lab.scenario.types import TYPES

THRESHOLD = 3 * 0.95 - 0.38


def one_of_each_type(**keys):
    return [vars(each) | keys for each in TYPES.values()]


def actions(home):
    """The desired load, and each third of the shiftable peak load moved to one of three hours."""
    found = [home["load_kwh"]]
    for part, target in itertools.product((1 / 3, 2 / 3, 1), (3, 17, 23)):
        load = list(home["load_kwh"])
        load[18] -= part * 0.38
        load[target] += part * 0.38
        found.append(load)
    return found


def every_equilibrium(homes):
    choices = [actions(home) for home in homes]
    table = np.array([costs(homes, loads, THRESHOLD) for loads in itertools.product(*choices)])
    table = table.reshape(*map(len, choices), len(homes))
    content = [table[..., i] <= table[..., i].min(axis=i, keepdims=True) + 1e-12 for i in range(len(homes))]
    return [
        [choices[i][c] for i, c in enumerate(profile)] for profile in np.argwhere(np.all(content, axis=0))
    ]


def test_theorem_1_the_desired_loads_are_the_only_equilibrium_of_the_one_shot_game():
    homes = one_of_each_type()
    assert every_equilibrium(homes) == [desired(homes)]
    game = study_of(households=homes, tariff={"shifters": 1}).game(0)
    assert one_shot_equilibrium(game).load.tolist() == desired(homes)


def test_theorem_1_fails_without_equation_6_and_best_responses_find_a_true_equilibrium():
    homes = one_of_each_type(omega=0.3)
    equilibria = every_equilibrium(homes)
    assert desired(homes) not in equilibria
    found = one_shot_equilibrium(study_of(households=homes, tariff={"shifters": 1}).game(0))
    assert found.costs.tolist() in [pytest.approx(costs(homes, each, THRESHOLD)) for each in equilibria]


def cheapest_change(home, others, threshold):
    """A linear programme, in energy added and removed, for each set of slots that might stay dear."""
    wanted, k = np.array(home["load_kwh"]), np.array(home["k"])
    room = threshold - others - wanted
    crowded = [slot for slot in SLOTS if room[slot] < -1e-9 * threshold]
    found = []
    for size in range(len(crowded) + 1):
        for dear in itertools.combinations(crowded, size):
            cheap = ~np.isin(SLOTS, dear)
            price, change = np.where(cheap, OFF_PEAK, PEAK), np.hstack([np.eye(6), -np.eye(6)])
            result = linprog(
                np.concatenate([k + price, k - price]),
                A_ub=change[cheap],
                b_ub=room[cheap],
                A_eq=[change.sum(axis=0)],
                b_eq=[0],
                bounds=[(0, None if each else 0) for each in cheap]
                + [(0, home["shiftable"] * w) for w in wanted],
            )
            if result.success:
                found.append(result.fun + price @ wanted + home["omega"])
    return min(found)


@pytest.mark.parametrize("seed", range(12))
def test_no_household_can_improve_on_the_equilibrium(seed):
    homes, threshold = random_street(seed)
    found = one_shot_equilibrium(study_street(homes, threshold).game(0))
    loads = found.load.tolist()
    assert found.settled
    assert found.costs == pytest.approx(costs(homes, loads, threshold))
    assert over(loads, threshold) <= over(desired(homes), threshold)
    for position, (home, cost) in enumerate(zip(homes, found.costs, strict=True)):
        assert sum(loads[position]) == pytest.approx(sum(home["load_kwh"]))
        assert (found.load[position] >= (1 - home["shiftable"]) * np.array(home["load_kwh"]) - 1e-12).all()
        assert cost <= costs(homes, replaced(loads, position, home["load_kwh"]), threshold)[position] + 1e-9
        others = np.array(totals(loads)) - loads[position]
        assert cost <= cheapest_change(home, others, threshold) + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_responding_in_batches_is_responding_one_by_one(seed):
    game = study_street(*random_street(seed, size=25)).game(0)
    load, before = game.desired.copy(), None
    while not np.array_equal(load, before):
        before = load.copy()
        for one in (slice(position, position + 1) for position in range(25)):
            load[one] = best_responses(game.of(one), load[one], load.sum(axis=0) - load[one])
    assert (load != game.desired).any()
    assert one_shot_equilibrium(game).load == pytest.approx(load)


def test_the_last_shifter_moves_only_what_brings_the_price_down():
    row = stationary_row(study_of(households=[{"count": 30, "omega": 0.1}]), "og")
    assert (row.cost, row.peak_kwh) == pytest.approx((30 + 8 * 0.1 + 0.2 * 2.85, 25.65))
    assert row.goal_met


def test_a_search_that_runs_out_of_work_says_that_it_found_no_equilibrium(monkeypatch):
    monkeypatch.setattr(equilibrium, "_MOST_STEPS", 1)
    assert (
        "not an equilibrium" in stationary_row(study_of(households=[{"count": 30, "omega": 0.1}]), "og").note
    )


@pytest.mark.parametrize("seed", range(6, 12))
def test_where_slots_compete_for_room_no_response_saves_more_than_the_stated_gap(seed):
    homes, _ = random_street(seed, size=3)
    threshold = 1.08 * sum(totals(desired(homes))) / 6
    found = one_shot_equilibrium(study_street(homes, threshold).game(0))
    assert found.settled
    for home, load, cost in zip(homes, found.load, found.costs, strict=True):
        assert cost - cheapest_change(home, found.load.sum(axis=0) - load, threshold) <= found.gap + 1e-6
