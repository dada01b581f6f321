"""The built-in behaviours, parameters, a user's mistakes, and classes that no module holds."""

import math
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

from games import files
from ndsm import InputError
from ndsm_lab import Deviate, Kill, Scenario, load_scenario, run, simulate
from ndsm_meter import Behaviour, Forgetful, Obedient

NOTEBOOK = """
import asyncio
from ndsm_lab import Kill, Scenario, run, simulate
from ndsm_meter import Behaviour
from ndsm_utility import Mechanism, Signal

EVERY = 2

class Evenings(Mechanism):
    def signal(self, today):
        return Signal(price_per_kwh=today.prices([18, 19]))

class Moody(Behaviour):
    days = 0

    def decide(self, situation):
        return situation.desired_kwh if self.days % EVERY else situation.recommended_kwh

    def observe(self, outcome):
        self.days += 1

groups = [{"count": 2, "behaviour": Moody, "omega": 0}, {"behaviour": "__main__:Moody", "omega": 0}]
scenario = Scenario(days=4, households=groups, mechanism={"kind": Evenings})
result = asyncio.run(run(scenario.with_fault(Kill(meter="a-0", days=[3])), "first"))
assert [day.discomfort > 0 for day in result.days] == [True, False, True, False], result.days
assert result.meters == simulate(scenario).meters
"""


def street(behaviour, days=20, parameters=None, punishment="personal", **keys):
    group = {"count": 10, "behaviour": behaviour, "parameters": parameters}
    return Scenario(
        days=days, households=[group], mechanism={"punishment": punishment, "discount": 0.98}, **keys
    )


def test_the_myopic_follow_only_where_the_day_itself_pays():
    (day,) = simulate(street("myopic", days=1)).days
    assert day.deviated == day.asked > 0
    cheap = [{"count": 10, "behaviour": "Myopic", "omega": 0.1}]
    assert simulate(Scenario(days=3, households=cheap, mechanism={"discount": 0.9})).summary.deviations == 0


def test_the_forgetful_forget_as_often_as_they_are_told_to():
    days = simulate(street("forgetful", 200, {"probability": np.float32(0.25)})).days
    assert sum(day.deviated for day in days) / sum(day.asked for day in days) == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize(("forgiveness", "goes_on"), [(0, True), (1, False)])
def test_tit_for_tat_answers_one_refusal_with_more(forgiveness, goes_on):
    scenario = street("tit for tat", 5, {"forgiveness": forgiveness}).with_fault(Deviate(meter="*", days=[2]))
    deviated = [day.deviated > 0 for day in simulate(scenario).days]
    assert deviated == [False, False, True, goes_on, goes_on]


@pytest.mark.parametrize(("omega", "share"), [(0.05, 1), (3, 0)])
def test_q_learners_find_the_cheaper_answer_to_a_price(omega, share):
    group = {
        "count": 4,
        "behaviour": "q_learner",
        "omega": omega,
        "parameters": {"discount": 0.5, "half_life": 20},
    }
    days = simulate(Scenario(days=150, households=[group], mechanism={"kind": "time_of_use"})).meters[-80:]
    assert np.mean([row.discomfort > 0 for row in days]) == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize(
    ("behaviour", "parameters", "message"),
    [
        (
            "forgetful",
            {"probabilty": 0.1},
            r"households\[0\].parameters: .*'probabilty'. forgetful takes probability",
        ),
        ("forgetful", {"probability": 10}, "probability must be a number from 0 to 1, and is 10"),
        ("rational", {"patience": 1}, "rational takes none"),
        ("forgetful", {"probability": math.nan}, "nan is no parameter"),
        ("forgetful", {"probability": None}, "None is no parameter"),
        (Forgetful(0.2), {"probability": 0.1}, "is made already"),
        ("qlearn", None, "not a behaviour. Use rational, obedient, myopic"),
        (dict, None, "not a behaviour"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(behaviour, parameters, message):
    with pytest.raises(InputError, match=message):
        simulate(street(behaviour, parameters=parameters))


@pytest.mark.parametrize(
    "answer", [[1.0] * 3, [math.nan] * 24, np.ones((24, 2)), 1, dict.fromkeys(range(24)), "1" * 24]
)
@pytest.mark.parametrize("kind", ["ndsm", "flat"])
def test_a_bad_load_names_the_meter_the_day_and_the_line(answer, kind):
    class Careless(Behaviour):
        def decide(self, situation):
            return answer if situation.day == 1 else situation.desired_kwh

    named = r"(?s)a-0 decided on .* on day 1 \(.*test_behaviours.py, line \d+: def decide.* 24 loads"
    with pytest.raises(InputError, match=named):
        simulate(street(Careless).changed(mechanism={"kind": kind}))


def test_an_error_inside_a_library_names_the_users_line():
    class Careless(Behaviour):
        def decide(self, situation):
            return self.rng.choice([])

    with pytest.raises(
        InputError, match=r"of a-0 failed on day 0: IndexError.*line \d+: return self.rng.choice"
    ):
        simulate(street(Careless))


def test_classes_of_a_script_or_notebook_play_over_mqtt_and_again_from_the_folder(tmp_path):
    done = subprocess.run([sys.executable, "-c", NOTEBOOK], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    again = simulate(load_scenario(tmp_path / "first" / "scenario.toml"))
    assert files(again.folder) == files(tmp_path / "first")


async def test_each_household_gets_a_copy_of_an_instance_as_it_was():
    model = Forgetful(0.5)
    scenario = street(model, 6, network={"hosting": "concentrator"})
    model.probability = 0
    result = await run(scenario.with_fault(Kill(meter="a-0", days=[4])))
    assert result.meters == simulate(street("forgetful", 6, {"probability": 0.5})).meters


async def test_what_cannot_be_sent_is_refused_by_a_run_and_not_by_a_simulation(tmp_path):
    lock = threading.Lock()

    class Locking(Obedient):
        def observe(self, outcome):
            assert not lock.locked()

    assert len(simulate(street(Locking, 2)).days) == 2
    with pytest.raises(InputError, match=r"Locking cannot be sent to the processes of a run .*lock"):
        await run(street(Locking, 2), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_pickled_scenario_takes_its_classes_along(monkeypatch):
    scenario = street(Forgetful(0.5), 3)
    expected, pickled = simulate(scenario).meters, pickle.dumps(scenario)
    monkeypatch.setattr("ndsm_lab.scenario.captured._captured", {})
    monkeypatch.delitem(sys.modules, scenario.households[0].behaviour.partition(":")[0])
    assert simulate(pickle.loads(pickled)).meters == expected
