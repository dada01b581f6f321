import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

from ndsm import InputError, NdsmError
from ndsm_lab import Deviate, Drop, Kill, Scenario, env, run, simulate
from ndsm_lab.env import (
    as_behaviour,
    as_mechanism,
    household_env,
    observation_names,
    parallel_env,
    utility_env,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*(normalized|render modes)")

MECHANISMS = [
    {"punishment": "personal"},
    {"punishment": "finite", "punishment_days": 2},
    {"kind": "auction"},
    {"kind": "rebate"},
    {"kind": "time_of_use", "foresight": "perfect"},
]


def street(mechanism=MECHANISMS[0], variation=0.2, behaviour="rational", others="forgetful", **keys):
    own = {"variation": variation, "omega": 0.3, "behaviour": behaviour}
    groups = [
        {"name": "a", "count": 6, **own},
        {"name": "b", "count": 4, "behaviour": others},
        {"name": "c", "leaves": 5, "joins": 8, **own},
    ]
    return Scenario(
        days=12,
        slots=12,
        households=groups,
        mechanism=mechanism | {"learning_days": 3, "discount": 0.95},
        **keys,
    )


def capricious(seen):
    """Any bit of an observation may change its action."""
    return [0, 1, 1, 0.37][int(seen.view(np.uint32).sum()) % 4]


def rewards_of(households, policy, seed=None):
    rewards, (seen, _) = {}, households.reset(seed=seed)
    while households.agents:
        seen, earned, _, _, infos = households.step({agent: policy(seen[agent]) for agent in seen})
        rewards |= {(infos[agent]["day"], agent): reward for agent, reward in earned.items() if reward}
    return rewards


def rewards_in(result):
    rows = (row for row in result.meters if row.meter[0] != "b")
    return pytest.approx({(row.day, row.meter): -row.bill - row.discomfort for row in rows}, abs=2e-9)


@pytest.mark.parametrize(("variation", "actions"), [(0, "discrete"), (0.2, "fraction")])
def test_the_libraries_own_checks_pass(variation, actions):
    scenario = street(variation=variation).changed(days=10 if variation else 5)
    parallel_api_test(parallel_env(scenario, actions=actions), num_cycles=20)
    parallel_seed_test(lambda: parallel_env(scenario, actions=actions))
    check_env(household_env(scenario, "b-1", actions))
    check_env(utility_env(scenario))


@pytest.mark.parametrize("variation", [0, 0.2])
@pytest.mark.parametrize("mechanism", MECHANISMS, ids=str)
def test_a_policy_earns_in_a_simulation_what_it_earned_in_the_environment(mechanism, variation):
    rewards = rewards_of(
        parallel_env(street(mechanism, variation), ["a-*", "c-0"], "fraction"), capricious, 7
    )
    result = simulate(street(mechanism, variation, as_behaviour(capricious), seed=7))
    assert rewards == rewards_in(result)
    assert any(row.discomfort for row in result.meters if row.meter[0] == "a")


@pytest.mark.parametrize("variation", [0, 0.2])
async def test_and_over_mqtt_through_a_kill(variation):
    rewards = rewards_of(parallel_env(street(variation=variation), "[ac]-*", "fraction"), capricious)
    trained = street(variation=variation, behaviour=as_behaviour(capricious), network={"hosting": "shared"})
    assert rewards == rewards_in(await run(trained.with_fault(Kill(meter="a-0", days=[7]))))


def test_recorded_homes_are_agents(london):
    homes = {"data": london, "recorded": True, "count": 20}
    scenario = Scenario(days=10, households=[homes], mechanism={"learning_days": 5, "punishment": "personal"})
    rewards = rewards_of(parallel_env(scenario), lambda seen: 1)
    obedient = simulate(scenario.changed(households=[homes | {"behaviour": "obedient"}]))
    assert rewards == rewards_in(obedient)


def test_one_household_plays_among_the_behaviours_of_the_rest():
    scenario, names = (
        street(variation=0, others="obedient").with_fault(Deviate(meter="a-*", days=[2])),
        observation_names(12),
    )
    household, rows = household_env(scenario, "b-1"), simulate(scenario).meter("b-1")
    household.reset()
    for row in rows:
        seen, reward, terminated, truncated, _ = household.step(1)
        assert (reward, terminated, truncated) == (
            pytest.approx(-row.bill - row.discomfort),
            False,
            row.day == 11,
        )
        assert (seen[names.index("last_deviations")] > 0) == (row.day == 2)
    with pytest.raises(NdsmError, match="Call reset"):
        household.step(1)


def test_later_episodes_have_other_days_and_repeat_with_the_seed():
    first, second = (parallel_env(street()) for _ in range(2))
    episodes = [[rewards_of(households, lambda seen: 1) for _ in range(2)] for households in (first, second)]
    assert episodes[0] == episodes[1]
    assert episodes[0][0] != episodes[0][1]


@pytest.mark.parametrize("spread", [{}, {"spread": 0.2}], ids=["kept", "made anew"])
def test_a_later_episode_on_mean_days_has_the_plan_of_its_seed(spread):
    def scenario(behaviour, seed):
        group = {"count": 10, "omega": 0.3, "behaviour": behaviour, **spread}
        return Scenario(days=6, seed=seed, households=[group], mechanism=MECHANISMS[0] | {"discount": 0.95})

    households = parallel_env(scenario("rational", 1), actions="fraction")
    rewards_of(households, lambda seen: 0)
    assert rewards_of(households, capricious, 2) == rewards_in(
        simulate(scenario(as_behaviour(capricious), 2))
    )


async def test_the_utilitys_policy_has_over_mqtt_the_days_that_it_had_in_the_environment():
    def policy(seen):
        return (seen[:12] > 0.9) * 0.9

    utility, days, is_over = utility_env(street()), [], False
    seen, _ = utility.reset()
    while not is_over:
        seen, reward, _, is_over, info = utility.step(policy(seen))
        days.append((info["bill"], info["peak_kwh"]))
        assert reward == -(info["supply_cost"] + info["discomfort"]) / (10 if 5 <= info["day"] < 8 else 11)
    result = await run(street({"kind": as_mechanism(policy)}, network={"hosting": "concentrator"}))
    assert np.allclose(days, [(day.bill, day.peak_kwh) for day in result.days[3:]], rtol=0, atol=1e-9)
    assert any(day.discomfort for day in result.days)


@pytest.mark.parametrize("action", [np.nan, [0, 1], 0.5, 2, None, "1"])
def test_a_bad_action_names_the_agent_the_day_and_the_line_and_loses_nothing(action):
    households = parallel_env(street(variation=0))
    households.reset()
    follow = dict.fromkeys(households.agents, 1)
    households.step(follow)
    with pytest.raises(
        InputError, match=r"of a-3 on day 1 is .*test_environments.py, line \d+: households.step"
    ):
        households.step(follow | {"a-3": action})
    assert households.step(follow)[4]["a-3"]["day"] == 1


def test_a_bad_action_of_a_policy_or_of_the_utility_is_named():
    with pytest.raises(InputError, match=r"of a-0 on day 0 is nan \(.*test_environments.py, line"):
        simulate(street(behaviour=as_behaviour(lambda seen: np.nan)))
    utility = utility_env(street())
    utility.reset()
    with pytest.raises(InputError, match=r"of the utility on day 3 is \[1\].*It must be 12 numbers"):
        utility.step([1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: parallel_env(street(), "z-*"), "matches no household. Ids look like a-0"),
        (lambda: household_env(street(), "a-*"), "matches 6 households"),
        (lambda: parallel_env(street(), actions="box"), "Use .discrete. or .fraction."),
        (lambda: parallel_env("street.toml"), "give load_scenario"),
        (lambda: parallel_env(street().with_fault(Drop(meter="*"))), "no messages or processes for drop"),
        (lambda: parallel_env(street().with_fault(Deviate(meter="a-1"))), "deviate aims at a-1"),
        (lambda: utility_env(street().changed(days=3)), "leaves the agent none"),
        (lambda: as_behaviour(3), "is no policy"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setattr(env, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"pip install 'ndsm\[rl\]'"):
        parallel_env()
