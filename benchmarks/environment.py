"""What a step of the PettingZoo environment costs, against a day of the array path."""

import time
from collections.abc import Callable
from functools import partial

from benchmarks.figures import at_most, interleaved, ratios, show, spread
from ndsm_lab import Scenario
from ndsm_lab.env import parallel_env
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.arrays import ArrayRun

_DAYS, _UNTIMED = 130, 30


def report(repeats: int = 5) -> None:
    rows = []
    for name, variation in (("Mean days", 0), ("Real days", 0.3)):
        homes = [{"count": 200, "variation": variation, "omega": 0.3, "behaviour": "obedient"}]
        scenario = Scenario(days=_DAYS, households=homes, mechanism={"discount": 0.95})
        taken = interleaved(repeats, {each.__name__: partial(each, scenario) for each in (step_ms, day_ms)})
        times = ratios(*taken.values())
        rows.append([name, *map(spread, taken.values()), spread(times), at_most(times, 5)])
    show("200 households, in CPU milliseconds", ["Loads", "A step", "A day", "Ratio", "Target"], rows)


def step_ms(scenario: Scenario) -> float:
    env = parallel_env(scenario)
    env.reset()
    return _each_ms(lambda: env.step(dict.fromkeys(env.agents, 1)))


def day_ms(scenario: Scenario) -> float:
    return _each_ms(ArrayRun(resolve(scenario)).days().__next__)


def _each_ms(play_day: Callable[[], object]) -> float:
    """After the plan and the learning days."""
    for _ in range(_UNTIMED):
        play_day()
    began = time.process_time()
    for _ in range(_DAYS - _UNTIMED):
        play_day()
    return 1000 * (time.process_time() - began) / (_DAYS - _UNTIMED)


if __name__ == "__main__":
    report()
