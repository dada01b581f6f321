"""The utility as an agent. A step is a day: it announces the prices, and the households answer them."""

from typing import Any

import numpy as np
from gymnasium import Env, spaces

from ndsm.errors import InputError
from ndsm.user_line import called_at
from ndsm.week import WEEKDAYS
from ndsm_lab.env import observation
from ndsm_lab.env.episodes import Episodes, not_running
from ndsm_lab.env.observation import Observation
from ndsm_lab.env.policies import checked_prices, price_signal
from ndsm_lab.scenario.model import Scenario
from ndsm_utility.day_ahead.game import DayAheadGame
from ndsm_utility.mechanism import Mechanism, Signal, Today
from ndsm_utility.settlement import critical_peak_prices


class _AgentsPrices(Mechanism):
    chosen = Signal()

    def signal(self, today: Today) -> Signal:
        return self.chosen


class _Game(DayAheadGame):
    def today(self) -> Today:
        """What its mechanism is about to be told."""
        return self._knowledge.today(self._roll, self.day, None)


class UtilityEnv(Env[Observation, Any]):
    """It takes the place of the scenario's mechanism. The learning days pass in `reset`."""

    def __init__(self, scenario: Scenario) -> None:
        self._episodes = Episodes(scenario, mechanism={"kind": "flat"})
        self._episodes.check_faults(())
        settings = self._episodes.fleet.settings({})
        if settings.real_days and settings.mechanism.foresight == "perfect":
            raise InputError('mechanism.foresight: the agent sees a forecast of the day. Use "forecast".')
        if settings.days <= settings.learning_days:
            raise InputError(
                f"days: the first {settings.learning_days} are learning days, which leaves the agent none. "
                "Raise it, or lower mechanism.learning_days."
            )
        size = 2 * settings.slots + len(WEEKDAYS)
        self.observation_space = spaces.Box(-observation.LIMIT, observation.LIMIT, (size,), np.float32)
        self.action_space = spaces.Box(0, 1, (settings.slots,), np.float32)
        self._today: Today | None = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._run, _, seed = self._episodes.begin(seed)
        settings = self._run.settings
        self._prices = prices = _AgentsPrices(settings.mechanism)
        self._run.game = self._game = _Game(settings, "", lambda: prices)
        self._days = self._run.days()
        for _day in range(settings.learning_days):
            next(self._days)
        return observation.of_utility(self._open()), {"seed": seed}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if (today := self._today) is None:
            raise not_running()
        self._prices.chosen, self._today = price_signal(today, checked_prices(today, action, called_at)), None
        settled = next(self._days)
        total = np.array(settled.price.load_kwh)
        supply = float(critical_peak_prices(today.tariff, total, today.threshold_kwh) @ total)
        discomfort, is_over = float(settled.discomfort.sum()), self._game.day == self._run.settings.days
        info = {"day": today.day, "state": settled.price.state, "peak_kwh": float(total.max())}
        info |= {"supply_cost": supply, "discomfort": discomfort, "bill": float(settled.bills.sum())}
        seen = observation.of_utility(today if is_over else self._open())
        return seen, -(supply + discomfort) / int(settled.plan.present.sum()), False, is_over, info

    def _open(self) -> Today:
        self._run.plan_if_due()
        self._today = self._game.today()
        return self._today
