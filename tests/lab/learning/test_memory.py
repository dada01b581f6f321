"""A behaviour is asked each question once and told each day once, whatever goes wrong."""

import json
import random

import pytest

from games import files
from ndsm import InputError
from ndsm.history import History
from ndsm.wire import Envelope, decode_any, encode
from ndsm_lab import (
    Drop,
    Duplicate,
    Kill,
    KillBroker,
    KillUtility,
    Partition,
    Reorder,
    Result,
    Scenario,
    run,
    simulate,
)
from ndsm_lab.scenario.fleet import Fleet
from ndsm_views.monitor.details import of_message
from ndsm_views.monitor.events import SeenMessage
from protocol_bench import Bench

DIARIST = '''
import json, pathlib, zlib
from ndsm_meter import Behaviour

class Diarist(Behaviour):
    """Every call that it has had, and each argument, shows in its load."""

    def __init__(self, folder=None, refuses=0.3):
        self.folder, self.refuses, self.diary = folder, refuses, [repr(self.rng.random())]

    def declare(self, discomfort, day):
        self.diary.append(f"declare {discomfort} {day}")
        return discomfort * (1 + self.rng.random() / 100)

    def decide(self, situation):
        self.diary.append(repr(situation))
        load = situation.desired_kwh if self.rng.random() < self.refuses else situation.recommended_kwh
        return [load[0] + zlib.crc32("".join(self.diary).encode()) % 256 / 1e4, *load[1:]]

    def observe(self, outcome):
        self.diary.append(repr(outcome))
        if self.folder and outcome.day in (0, 4, 11):
            pathlib.Path(self.folder, outcome.meter).write_text(json.dumps(self.diary))

class EveryThird(Behaviour):
    requests = 0

    def decide(self, situation):
        self.requests += situation.asked
        return situation.desired_kwh if self.requests % 3 == 0 else situation.recommended_kwh

class LastStraw(EveryThird):
    def observe(self, outcome):
        assert outcome.day < 2, "too much"
'''
KINDS = {
    "mean days": ({"punishment": "personal"}, 0),
    "real days": ({"punishment": "personal", "learning_days": 3}, 0.2),
    "foresight": ({"punishment": "personal", "learning_days": 3, "foresight": "perfect"}, 0.2),
    "auction": ({"kind": "auction", "learning_days": 3}, 0.2),
    "rebate": ({"kind": "rebate", "learning_days": 3}, 0.2),
}


@pytest.fixture(scope="module")
def code(tmp_path_factory):
    folder = tmp_path_factory.mktemp("code")
    (folder / "diarist.py").write_text(DIARIST)
    return str(folder)


@pytest.fixture
def street(code, tmp_path):
    def build(kind="mean days", days=12, behaviour="Diarist", **keys):
        mechanism, variation = KINDS[kind]
        own = {"behaviour": f"diarist:{behaviour}", "variation": variation, "omega": 0.3}
        if behaviour == "Diarist":
            own["parameters"] = {"folder": str(tmp_path)}
        groups = [
            {"name": "a", "count": 6, **own},
            {"name": "b", "count": 4, "changes": [{"day": 5, "scale": 1.02}]},
            {"name": "c", "joins": 7, **own},
        ]
        return Scenario(
            days=days,
            slots=12,
            mechanism=mechanism | {"discount": 0.95},
            households=groups,
            behaviour_folder=code,
            **keys,
        )

    return build


@pytest.fixture
def diaries(tmp_path):
    def take():
        found = {path.name: json.loads(path.read_text()) for path in tmp_path.glob("[ac]-?")}
        for name in found:
            (tmp_path / name).unlink()
        return found

    return take


def calls(diary, kind):
    return [entry for entry in diary if entry.startswith(kind)]


@pytest.mark.parametrize(("kind", "hosting"), list(zip(KINDS, ["concentrator", "process"] * 3, strict=False)))
def test_no_fault_of_messages_or_meters_changes_what_a_behaviour_hears(street, diaries, kind, hosting):
    clean, heard = simulate(street(kind)), diaries()
    assert [len(calls(heard[name], "Outcome")) for name in ("a-0", "c-0")] == [12, 5]
    lossy = [
        Duplicate(meter="a-[01]"),
        Reorder(meter="a-[12]", probability=0.3),
        Drop(meter="?-[01]", probability=0.2, days=range(11)),
    ]
    kills = [Kill(meter="a-1", days=[1, 5, 6, 11]), Kill(meter="c-0", days=[3, 7, 9])]
    faulty = street(kind, faults=[*lossy, *kills], network={"hosting": hosting})
    assert files(simulate(faulty).folder) == files(clean.folder)
    assert diaries() == heard


def test_an_outcome_has_the_bill_and_discomfort_of_the_results(street, diaries):
    result = simulate(street("real days"))
    for name, diary in diaries().items():
        for row, told in zip(result.meter(name), calls(diary, "Outcome"), strict=True):
            bill, discomfort = (
                float(told.split(f" {key}=")[1].split(",")[0]) for key in ("bill", "discomfort")
            )
            assert (round(bill, 9), round(discomfort, 9)) == (row.bill, row.discomfort)
            assert ("exceeded its recommendation" in told) == (row.outcome == "deviated")
    assert result.summary.deviations


@pytest.mark.parametrize("fault", [Duplicate(meter="*"), Drop(meter="*", probability=0.3)])
def test_a_behaviour_that_only_counts_its_requests_counts_each_once(street, fault):
    clean = simulate(street(days=30, behaviour="EveryThird"))
    assert clean.summary.deviations > 5
    assert simulate(street(days=30, behaviour="EveryThird", faults=[fault])).meters == clean.meters


def test_a_missed_day_is_decided_and_observed_late(street, diaries):
    cut = street(faults=[Partition(meter="a-0", days=[2, 3])], network={"hosting": "process"})
    result, heard = simulate(cut), diaries()
    assert ["silent=True" in told for told in calls(heard["a-0"], "Outcome")[1:5]] == [
        False,
        True,
        True,
        False,
    ]
    assert files(simulate(cut.with_fault(Kill(meter="a-0", days=[8]))).folder) == files(result.folder)
    assert diaries() == heard


async def test_kills_over_mqtt_change_nothing(street, diaries, engine):
    kind, hosting = ("mean days", "shared") if engine == "mosquitto" else ("real days", "concentrator")
    clean, heard = simulate(street(kind)), diaries()
    faults = [
        Kill(meter="a-1", days=[5, 9]),
        KillUtility(days=[11]),
        KillBroker(days=[3]),
        Duplicate(meter="a-2"),
    ]
    result = await run(street(kind, faults=faults, network={"hosting": hosting}), engine=engine)
    assert files(result.folder) == files(clean.folder)
    assert diaries() == heard


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_between_any_two_messages_changes_nothing(street, diaries, tmp_path, seed):
    scenario, draw = street(list(KINDS)[seed % 3]), random.Random(seed)
    clean, heard = simulate(scenario), diaries()
    bench, restarts = Bench(scenario, tmp_path / "run"), 0
    while not bench.utility.finished:
        bench.run(until=lambda: draw.random() < 0.01)
        if bench.utility.game.day < 11 and (restarts := restarts + 1) % 4 == 0:
            bench.start_utility()
        elif bench.utility.game.day < 11:
            name = draw.choice(list(heard))
            bench.meters[name] = bench.new_meter(name)
    while bench.flying:
        bench.deliver(*bench.flying.popleft())
    bench.close()
    assert restarts > 4
    assert diaries() == heard
    assert [day.bill for day in clean.days] == [day.bill for day in Result.export(bench.folder).days]


def test_a_behaviour_unlearns_a_round_that_the_restarted_utility_never_put(street, diaries, tmp_path):
    scenario = street().changed(
        households=[
            g | {"parameters": g["parameters"] | {"refuses": 0}} if "parameters" in g else g
            for g in street().document()["households"]
        ]
    )
    clean, heard = simulate(scenario), diaries()
    asked = next(row.meter for row in clean.meters if row.day == 2 and row.asked)
    bench = Bench(scenario, tmp_path / "run")

    def standby_has_answered():
        return any(getattr(body, "round", 0) for topic, body in bench.published if topic.endswith("action"))

    bench.run(standby_has_answered, lose=lambda to, _: to == asked and bench.utility.game.day == 2)
    assert any(getattr(body, "round", 0) for topic, body in bench.published if topic.startswith("meter/a"))
    bench.flying.clear()
    bench.start_utility()
    bench.run(until=lambda: bench.utility.game.day == 5)
    bench.close()
    assert all(diary == heard[name][: len(diary)] for name, diary in diaries().items())


def test_a_long_history_comes_in_pages_and_only_to_those_who_ask(street, tmp_path, monkeypatch):
    monkeypatch.setenv("NDSM_MAX_PACKET_BYTES", "65536")
    scenario = street(days=80, behaviour="EveryThird").changed(slots=96)
    bench = Bench(scenario, tmp_path / "run")
    bench.run(until=lambda: bench.utility.game.day == 78)
    bench.meters["a-0"] = bench.new_meter("a-0")
    bench.run()
    bench.close()
    told = [(topic, body) for topic, body in bench.published if isinstance(body, History)]
    assert {topic.split("/")[1][0] for topic, _ in told} == {"a", "c"}
    assert 8 < max(len(body.days) for _, body in told) < 32
    assert max(len(body.model_dump_json()) for _, body in told) < 65_000
    assert all(
        decode_any(Envelope(topic, body.model_dump_json().encode())) == body for topic, body in told[-20:]
    )
    assert Result.export(bench.folder).meters == simulate(scenario).meters


def test_a_simulated_run_goes_on_over_mqtt_with_what_it_remembers(street, ndsm, tmp_path):
    simulate(street(days=8, network={"hosting": "shared"}), tmp_path / "run")
    ndsm("run", "--resume", "--out", "run", "--days", 12)
    assert files(tmp_path / "run") == files(simulate(street()).folder)


def test_each_household_has_a_generator_of_its_own_that_follows_the_seed(street, diaries):
    first, again, other = ([simulate(street(days=1, seed=seed)), diaries()][1] for seed in (1, 1, 2))
    assert first == again
    assert len({diary[0] for each in (first, other) for diary in each.values()}) == 12


async def test_a_failure_on_the_last_day_is_not_lost(street):
    scenario = street(days=3, behaviour="LastStraw", network={"hosting": "concentrator"})
    named = r"of a-0 failed as it observed day 2: AssertionError: too much \(.*diarist.py, line \d+: assert"
    with pytest.raises(InputError, match=named):
        await run(scenario)
    with pytest.raises(InputError, match=named):
        simulate(scenario.with_fault(Duplicate(meter="b-0")))


def test_a_ledger_without_questions_is_resumed_with_its_days_observed(street, diaries, tmp_path, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(Fleet, "remembering", ())
        bench = Bench(street(), tmp_path / "run")
        bench.run(until=lambda: bench.utility.game.day == 3)
    bench.flying.clear()
    bench.start_utility()
    for day in (3, 8):
        bench.run(until=lambda: bench.utility.game.day == day)  # noqa: B023
        bench.meters["a-0"] = bench.new_meter("a-0")
    bench.run()
    while bench.flying:
        bench.deliver(*bench.flying.popleft())
    bench.close()
    diary = diaries()["a-0"]
    assert len(calls(diary, "Outcome")) == 12
    assert "day=3," in calls(diary, "Situation")[0]
    seen = [SeenMessage(0, topic, encode(body)) for topic, body in bench.published if "/a-0/" in topic]
    assert all(each.message and of_message(each) for each in seen)
