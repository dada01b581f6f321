"""A concentrator's batches at their largest, and the shortcuts that make a large fleet fast."""

import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from games import files, plan_of
from ndsm.week import WEEKDAYS
from ndsm.wire import MAX_BATCH_BYTES, Envelope, encode
from ndsm_broker.access import MAX_PACKET_BYTES
from ndsm_lab import Result, Scenario, simulate
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.network import MemoryNetwork
from ndsm_meter import Behaviour, Rational
from ndsm_meter.concentrator import Concentrator
from ndsm_meter.household import PatternHousehold
from ndsm_meter.meter import Meter
from ndsm_utility.arrays import any_slot, total_by_slot
from ndsm_utility.cover import cover
from ndsm_utility.deadline import Deadline
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanisms.ndsm import audit, planner, rotation, shares
from ndsm_utility.mechanisms.ndsm.order import HighestFirst, stable_order
from ndsm_utility.utility import Utility
from protocol_bench import Bench


class Wire(MemoryNetwork):
    """Carries bytes, so that each receiver applies its limit, and notes every message's size."""

    def __init__(self, machines):
        super().__init__(machines)
        self.sizes = defaultdict(list)

    def _deliver(self, envelope):
        payload = encode(envelope.body)
        self.sizes[envelope.topic.rpartition("/")[2]].append(len(payload))
        super()._deliver(Envelope(envelope.topic, payload))


class Overdraws(Behaviour):
    def decide(self, situation):
        return [kwh * 1.1 for kwh in situation.desired_kwh]


def play(path, count, slots, rows):
    """One day, with the longest ids and numbers, on which everybody reports a load and gets a notice."""
    draws, name = random.Random(1), "c" * 64
    shape = [2e-5 if slot == slots // 2 else 1e-5 for slot in range(slots)]
    week = [[kwh * draws.uniform(1, 1.01) for kwh in shape] for _ in range(rows)]
    ids = [f"{number:064}" for number in range(count)]
    home = PatternHousehold("", 0.4, [1e-3] * slots, 1e-7, 1, WEEKDAYS[5:] if rows > 1 else (), week)
    mechanism = {"discount": 0.9, "punishment": "personal", "tolerance_kwh": 0}
    settings = resolve(Scenario(days=1, slots=slots, mechanism=mechanism)).settings({})
    roster = settings.roster.model_copy(update={"meters": ids, "concentrators": {name: ids}})
    meters = [Meter(replace(home, id=each), Overdraws()) for each in ids]
    with Ledger.write(
        path / "ledger", settings.model_copy(update={"roster": roster}), durable=False
    ) as ledger:
        utility = Utility(ledger)
        wire = Wire([utility, Concentrator(name, meters)])
        wire.run_until(lambda: utility.finished)
    assert not utility.failure
    assert (utility.price.deviated, utility.price.silent, dict(utility.notices.dropped)) == (count, 0, {})
    return wire.sizes


@pytest.mark.parametrize(
    ("count", "slots", "rows", "split"),
    [(400, 96, 7, ("enrolment", "offer", "action")), (5000, 6, 1, ("enrolment", "recommendation"))],
)
def test_batches_are_split_to_stay_under_the_packet_limit(tmp_path, count, slots, rows, split):
    sizes = play(tmp_path, count, slots, rows)
    assert all(len(sizes[kind]) > 1 for kind in split)
    assert max(map(max, sizes.values())) <= MAX_BATCH_BYTES < MAX_PACKET_BYTES - 1024


def test_a_concentrator_consults_a_subclass_of_a_built_in_behaviour_even_when_it_is_not_asked(
    tmp_path, monkeypatch
):
    seen = []

    class Watchful(Rational):
        def decide(self, situation):
            seen.append(situation.asked)
            return super().decide(situation)

    scenario = Scenario(days=3, mechanism={"discount": 0.98})
    expected = simulate(scenario)
    monkeypatch.setattr("ndsm_lab.hosting.host.behaviour_for", lambda *_: Watchful())
    monkeypatch.setattr("ndsm_lab.simulation.simulate.needs_messages", lambda fleet: True)
    result = simulate(scenario)
    assert (len(seen), sum(seen)) == (3 * 30, 3 * 8)
    assert files(result.folder) == files(expected.folder)


def test_a_concentrator_follows_weekdays_and_new_plans_as_lone_meters_do(tmp_path):
    week = [[1, 1, 1, 1, 2 + day / 50, 1 + day / 20] for day in range(7)]
    households = [{"count": 8, "load_kwh": week, "changes": [{"day": 9, "scale": 1.3}]}, {"count": 4}]
    scenario = Scenario(days=18, slots=6, households=households, mechanism={"discount": 0.98})
    lone, batched = Bench(scenario, tmp_path), simulate(scenario)
    lone.run()
    lone.close()
    assert len({row.discomfort for row in batched.meters if row.meter.startswith("a-")}) > 3
    assert files(Result.export(lone.folder).folder) == files(batched.folder)


@pytest.mark.parametrize("count", [499, 500, 1024, 20_000])
def test_the_fast_sort_breaks_every_tie_by_position(count):
    draws = np.random.default_rng(count)
    neighbours = 0.3 + np.arange(50) * np.spacing(0.3)
    awkward = np.array([0.0, -0.0, -np.inf, 5e-324, -5e-324, *neighbours, *-neighbours])
    for values in (draws.normal(size=count), draws.choice(awkward, count), np.zeros(count)):
        assert stable_order(values).tolist() == sorted(range(count), key=values.__getitem__)


def test_households_are_asked_until_the_last_slot_of_the_window_is_covered():
    moved, order = np.array([[1.0, 0], [1, 0], [0, 1], [0, 1]]), np.array([1, 0, 3, 2])
    for need, asked, covered in (
        ([1, 0], [1], True),
        ([1, 1], [1, 0, 3], True),
        ([1, 3], [1, 0, 3, 2], False),
    ):
        chosen = cover(order, moved, np.array(need, float), None, np.zeros(0))
        assert (chosen.asked.tolist(), chosen.covered) == (asked, covered)


def test_the_solver_for_large_fleets_finds_the_same_shares_and_the_same_dead_ends(monkeypatch):
    loads = np.random.default_rng(1).uniform(0.7, 1.3, (60, 6)) * [1, 1, 1, 2.4, 2.5, 1]
    households = [{"name": f"h{number}", "load_kwh": load} for number, load in enumerate(loads.tolist())]
    problem = plan_of(Scenario(slots=6, households=households, mechanism={"discount": 0.98})).problem
    assert len(problem.window(0)) == 2
    expected = shares.solve_shares(problem, 1)
    assert shares.solve_shares(problem, 49) is None
    monkeypatch.setattr(shares, "_MOST_FOR_SIMPLEX", 0)
    assert shares.solve_shares(problem, 1) == pytest.approx(expected, abs=1e-12)
    assert shares.solve_shares(problem, 49) is None


@pytest.mark.parametrize(("waiting", "seconds"), [(30, 0.05), (1000, 0.4), (100_000, 2.5)])
def test_a_larger_fleet_has_longer_before_anything_is_resent(waiting, seconds):
    deadline = Deadline()
    deadline.echoed(deadline.restart("run", 0).body, 0, 10, waiting)
    assert deadline.wake_at == pytest.approx(seconds)


@pytest.mark.parametrize("seed", range(6))
def test_the_shortcut_asks_just_those_that_a_whole_sort_would(seed):
    draws, count = np.random.default_rng(seed), 3000
    moved = draws.uniform(0, 1, (count, 2)) if seed % 2 else np.full((count, 2), 0.1)
    added, room = (draws.uniform(-1, 1, (count, 3)), np.full(3, 30.0)) if seed > 3 else (None, np.zeros(3))
    need = moved.sum(axis=0) * [0.4, 0.6] - 1e-6
    shortcut, answered = HighestFirst(moved, need, added, room), 0
    for day in range(20):
        rank = draws.normal(size=count).round(day % 4)
        chosen = cover(stable_order(-rank), moved, need, added, room)
        if (asked := shortcut.asked(rank)) is not None:
            assert (np.flatnonzero(asked).tolist(), True, False) == (sorted(chosen.asked), *chosen[1:])
            answered += 1
    assert answered >= (5 if seed > 3 else 19)


def test_the_shortcut_leaves_a_need_that_is_met_to_the_last_bit_to_the_whole_sort():
    moved, rank = np.full((3000, 1), 0.1), np.random.default_rng(1).normal(size=3000)
    assert HighestFirst(moved, moved.cumsum()[[1500]], None, np.zeros(1)).asked(rank) is None


@pytest.mark.parametrize("calendar", [[], ["sunday"]])
def test_a_plan_is_the_same_without_its_shortcuts(monkeypatch, calendar):
    loads = np.random.default_rng(2).uniform(0.7, 1.3, (20, 6)) * [1, 1, 1, 2.4, 2.5, 1]
    households = [
        {"name": f"h{n}", "count": 8, "load_kwh": load, "spread": 0.2, "cannot_shift": calendar * (n < 4)}
        for n, load in enumerate(loads.tolist())
    ]
    scenario = Scenario(slots=6, households=households, mechanism={"discount": 0.95})
    monkeypatch.setattr(rotation, "_MANY", 1)
    monkeypatch.setattr(planner, "_LARGE_FLEET", 1)
    quick = plan_of(scenario)
    monkeypatch.setattr(planner, "_LARGE_FLEET", 10**9)
    monkeypatch.setattr(rotation, "_MANY", 10**9)
    monkeypatch.setattr(audit, "_DAYS_BETWEEN_LOOKS", 10**9)
    slow = plan_of(scenario)
    assert (quick.margin, quick.audit.cost) == (slow.margin, slow.audit.cost)
    assert (quick.audit.burden == slow.audit.burden).all()


@pytest.mark.parametrize("shape", [(1, 24), (10_000, 24), (999, 6), (300, 96), (300, 1)])
def test_the_quick_sums_are_numpys_own(shape):
    load = np.random.default_rng(1).lognormal(size=shape)
    for each in (load, np.asfortranarray(load)):
        assert (total_by_slot(each) == each.sum(axis=0)).all()
        assert (any_slot(each > 9) == (each > 9).any(axis=1)).all()
