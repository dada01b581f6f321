"""Build a scenario, `simulate` it or `await run` it, and read the results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ndsm_lab.faults.household import Deviate, Misreport, Overdraw, Partial, Silent
    from ndsm_lab.launch.run import run
    from ndsm_lab.results.result import Result
    from ndsm_lab.scenario.model import Scenario
    from ndsm_lab.scenario.reading import load_scenario
    from ndsm_lab.simulation.simulate import simulate

__all__ = [
    "Deviate",
    "Misreport",
    "Overdraw",
    "Partial",
    "Result",
    "Scenario",
    "Silent",
    "load_scenario",
    "run",
    "simulate",
]

# Every meter process imports this package, so nothing is loaded until it is asked for.
_HOMES = {
    "faults.household": ("Deviate", "Misreport", "Overdraw", "Partial", "Silent"),
    "launch.run": ("run",),
    "results.result": ("Result",),
    "scenario.model": ("Scenario",),
    "scenario.reading": ("load_scenario",),
    "simulation.simulate": ("simulate",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
