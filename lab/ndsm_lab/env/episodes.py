"""Begins each episode: the scenario itself first, and then the same households under other seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ndsm.errors import InputError, NdsmError
from ndsm_lab.env.first_plan import FirstPlan
from ndsm_lab.faults.household import HouseholdFault
from ndsm_lab.hosting.capacity import check_simulation
from ndsm_lab.results.accounts import Accounts
from ndsm_lab.scenario.fleet import Fleet, members_of, resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.simulation.arrays import ArrayRun
from ndsm_lab.simulation.played import accounts_for


class Episodes:
    def __init__(self, scenario: Scenario, **changes: Any) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"{scenario!r:.60} is not a Scenario. For a file, give load_scenario(path).")
        check_simulation(scenario)
        self.fleet: Fleet = resolve(scenario.changed(**changes) if changes else scenario)
        self._seeds: np.random.Generator | None = None
        self._first_plan = FirstPlan()

    def check_faults(self, agents: Sequence[str]) -> None:
        for number, fault in enumerate(self.fleet.scenario.faults):
            if not isinstance(fault, HouseholdFault):
                cause = f"an environment has no messages or processes for {fault.kind} to strike"
            elif struck := next(filter(fault.aims_at, agents), None):
                cause = f"{fault.kind} aims at {struck}, whose actions are the agent's"
            else:
                continue
            raise InputError(f"faults[{number}]: {cause}. Train without it, and add it to the run.")

    def begin(self, seed: int | None, agents: Sequence[str] = ()) -> tuple[ArrayRun, Accounts, int]:
        """Also the seed that it plays."""
        scenario = self.fleet.scenario
        if seed is None and self._seeds:
            seed = int(self._seeds.integers(2**31))
        else:
            self._seeds = np.random.default_rng(seed := scenario.seed if seed is None else seed)
        seeded = scenario.model_copy(update={"seed": seed})
        readings = (None if each.loads is None else (each.ids, each.loads) for each in self.fleet.groups)
        fleet = Fleet(seeded, [members_of(seeded, number, each) for number, each in enumerate(readings)])
        run = ArrayRun(fleet, overwritten=agents)
        if run.settings.protocol == 1:
            run.plan_if_due(self._first_plan.make(run.game))
        return run, accounts_for(fleet), seed


def not_running() -> NdsmError:
    return NdsmError("No episode is running. Call reset() first, and again after the last day.")
