"""Environments for reinforcement learning, and the way from a trained policy back to a run."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ndsm_lab.env.actions import Actions
from ndsm_lab.env.observation import observation_names
from ndsm_lab.env.policies import as_behaviour, as_mechanism
from ndsm_lab.scenario.model import Scenario

if TYPE_CHECKING:
    from ndsm_lab.env.households import HouseholdEnv, HouseholdsEnv
    from ndsm_lab.env.utility import UtilityEnv

__all__ = [
    "as_behaviour",
    "as_mechanism",
    "household_env",
    "observation_names",
    "parallel_env",
    "utility_env",
]


def parallel_env(
    scenario: Scenario | None = None, agents: str | Sequence[str] = "*", actions: Actions = "discrete"
) -> "HouseholdsEnv":
    """A PettingZoo environment. Households that match an id or glob of `agents` are its agents."""
    _check_installed()
    from ndsm_lab.env.households import HouseholdsEnv

    return HouseholdsEnv(scenario or Scenario(), agents, actions)


def household_env(
    scenario: Scenario | None = None, meter: str | None = None, actions: Actions = "discrete"
) -> "HouseholdEnv":
    """A Gymnasium environment for one household, by default the first. The rest play their behaviours."""
    _check_installed()
    from ndsm_lab.env.households import HouseholdEnv

    return HouseholdEnv(scenario or Scenario(), meter, actions)


def utility_env(scenario: Scenario | None = None) -> "UtilityEnv":
    """A Gymnasium environment for the utility, which announces each day's prices."""
    _check_installed()
    from ndsm_lab.env.utility import UtilityEnv

    return UtilityEnv(scenario or Scenario())


def _check_installed() -> None:
    for name in ("gymnasium", "pettingzoo"):
        if not find_spec(name):
            raise ModuleNotFoundError(f"The environments need {name}: pip install 'ndsm[rl]'.", name=name)
