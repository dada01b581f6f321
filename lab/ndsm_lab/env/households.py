"""Households as agents: many for PettingZoo, and one for Gymnasium. A step is a day."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from types import SimpleNamespace
from typing import Any, get_args

import numpy as np
from gymnasium import Env, Space, spaces
from pettingzoo import ParallelEnv

from ndsm.errors import InputError
from ndsm.user_line import called_at
from ndsm_lab.env import observation
from ndsm_lab.env.actions import Actions, as_fractions, complaint, shifted_by
from ndsm_lab.env.episodes import Episodes, not_running
from ndsm_lab.env.observation import Observation
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.simulation.choices import Choices
from ndsm_utility.arrays import Floats
from ndsm_utility.settlement import CHARGED, DEVIATED, SettledDay

Info = dict[str, Any]


class _Days:
    """Plays the days for some households. Its arrays and lists follow `agents`."""

    def __init__(self, episodes: Episodes, agents: list[str], actions: Actions) -> None:
        if actions not in get_args(Actions):
            raise InputError(f'actions is {actions!r:.60}. Use "discrete" or "fraction".')
        episodes.check_faults(agents)
        self._episodes, self.agents, self._whole = episodes, agents, actions == "discrete"
        self._rows = np.searchsorted(episodes.fleet.ids, agents)
        self._steps: Iterator[Choices | SettledDay] | None = None

    def observation_space(self) -> Space[Any]:
        size = len(observation.observation_names(self._episodes.fleet.scenario.slots))
        return spaces.Box(-observation.LIMIT, observation.LIMIT, (size,), np.float32)

    def action_space(self) -> Space[Any]:
        return spaces.Discrete(2) if self._whole else spaces.Box(0, 1, (1,), np.float32)

    @property
    def is_over(self) -> bool:
        return self._steps is None

    def reset(self, seed: int | None) -> tuple[Observation, Info]:
        run, self._accounts, seed = self._episodes.begin(seed, self.agents)
        self._steps = run.steps()
        return self._open(None), {"seed": seed}

    def step(self, actions: list[Any]) -> tuple[Observation, list[float], list[Info]]:
        if self._steps is None:
            raise not_running()
        fractions, steps, self._steps = self._checked(actions), self._steps, None
        step: Choices | SettledDay = self._today
        while isinstance(step, Choices):
            asked = step.asked[self._rows]
            rows = self._rows[asked]
            step.load_kwh[rows] = shifted_by(
                fractions[asked, None], step.desired_kwh[rows], step.recommended_kwh[rows]
            )
            step = next(steps)
        bills, discomfort = step.bills[self._rows], self._accounts.of(step).discomfort[self._rows]
        day, state = step.price.day, step.price.state
        infos = [
            {"day": day, "state": state, "bill": bill, "discomfort": each}
            for bill, each in zip(bills.tolist(), discomfort.tolist(), strict=True)
        ]
        self._steps = steps
        return self._open(step), (-(bills + discomfort)).tolist(), infos

    def _open(self, settled: SettledDay | None) -> Observation:
        """After the last day there is no new one, so its situation stands in."""
        steps, self._steps = self._steps, None
        if steps and isinstance(today := next(steps, None), Choices):
            self._today, self._steps = today, steps
        yesterday = settled and SimpleNamespace(
            deviated=settled.has(DEVIATED),
            punished=(settled.has(CHARGED) | (settled.price.state == "punishing")) & settled.plan.present,
            deviations=settled.price.deviated * settled.plan.present,
            bill=settled.bills,
        )
        seen = observation.of_households(self._today, yesterday, settled and settled.price.price_per_kwh)
        seen[~self._today.to] = 0
        return seen[self._rows]

    def _checked(self, actions: list[Any]) -> Floats:
        if (fractions := as_fractions(actions, len(actions), self._whole)) is not None:
            return fractions
        each = []
        for agent, action in zip(self.agents, actions, strict=True):
            if (fraction := as_fractions(action, 1, self._whole)) is None:
                wanted = "0 to refuse or 1 to follow" if self._whole else "one number from 0 to 1"
                raise InputError(complaint(agent, self._today.day, action, wanted, called_at()))
            each.append(fraction)
        return np.concatenate(each)


class HouseholdsEnv(ParallelEnv):  # type: ignore[misc]
    """Every agent stays for the whole episode. While its household is off the grid it sees and earns 0."""

    metadata = {"name": "ndsm_households_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, scenario: Scenario, agents: str | Sequence[str], actions: Actions) -> None:
        episodes = Episodes(scenario)
        self.possible_agents = _matching(episodes.fleet.ids, [agents] if isinstance(agents, str) else agents)
        self.agents: list[str] = []
        self._days = _Days(episodes, self.possible_agents[:], actions)
        self.observation_spaces = {agent: self._days.observation_space() for agent in self.possible_agents}
        self.action_spaces = {agent: self._days.action_space() for agent in self.possible_agents}

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Any = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        seen, info = self._days.reset(seed)
        self.agents = self.possible_agents[:]
        return dict(zip(self.agents, seen, strict=True)), {agent: dict(info) for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        agents = self._days.agents
        if not isinstance(actions, Mapping):
            raise InputError(
                f"The actions are {actions!r:.60} ({called_at()}). Give a dict of them by agent."
            )
        seen, rewards, infos = (
            dict(zip(agents, each, strict=True)) for each in self._days.step(list(map(actions.get, agents)))
        )
        if is_over := self._days.is_over:
            self.agents = []
        return seen, rewards, dict.fromkeys(agents, False), dict.fromkeys(agents, is_over), infos

    def render(self) -> None:
        """There is nothing to draw."""


class HouseholdEnv(Env[Observation, Any]):
    def __init__(self, scenario: Scenario, meter: str | None, actions: Actions) -> None:
        episodes = Episodes(scenario)
        self.meter, *others = _matching(episodes.fleet.ids, [meter or episodes.fleet.ids[0]])
        if others:
            raise InputError(
                f"{meter!r} matches {len(others) + 1} households. Name one, or use parallel_env."
            )
        self._days = _Days(episodes, [self.meter], actions)
        self.observation_space = self._days.observation_space()
        self.action_space = self._days.action_space()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, Info]:
        super().reset(seed=seed)
        seen, info = self._days.reset(seed)
        return seen[0], info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        seen, rewards, infos = self._days.step([action])
        return seen[0], rewards[0], False, self._days.is_over, infos[0]


def _matching(ids: list[str], globs: Sequence[str]) -> list[str]:
    known, found = set(ids), set[str]()
    for glob in globs or [""]:
        if not (names := [glob] if glob in known else [name for name in ids if fnmatchcase(name, glob)]):
            raise InputError(f"{glob!r:.80} matches no household. Ids look like {', '.join(ids[:3])}.")
        found.update(names)
    return sorted(found)
