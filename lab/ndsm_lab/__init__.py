"""Build a scenario, `simulate` it or `await run` it, and read the results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ndsm_lab.faults.household import Deviate, Misreport, Overdraw, Partial, Silent
    from ndsm_lab.faults.journal import Strike
    from ndsm_lab.faults.message import Corrupt, Delay, Drop, Duplicate, Partition, Reorder
    from ndsm_lab.faults.process import Freeze, Kill, KillBroker, KillUtility
    from ndsm_lab.launch.run import run
    from ndsm_lab.results.accounts import DayRow, MeterRow
    from ndsm_lab.results.result import Result
    from ndsm_lab.scenario.model import Scenario
    from ndsm_lab.scenario.reading import load_scenario
    from ndsm_lab.simulation.simulate import simulate
    from ndsm_lab.testing.conformance import check_mechanism

__all__ = [
    "Corrupt",
    "DayRow",
    "Delay",
    "Deviate",
    "Drop",
    "Duplicate",
    "Freeze",
    "Kill",
    "KillBroker",
    "KillUtility",
    "MeterRow",
    "Misreport",
    "Overdraw",
    "Partial",
    "Partition",
    "Reorder",
    "Result",
    "Scenario",
    "Silent",
    "Strike",
    "check_mechanism",
    "load_scenario",
    "run",
    "simulate",
]

# Every meter process imports this package, so nothing is loaded until it is asked for.
_HOMES = {
    "faults.household": ("Deviate", "Misreport", "Overdraw", "Partial", "Silent"),
    "faults.journal": ("Strike",),
    "faults.message": ("Corrupt", "Delay", "Drop", "Duplicate", "Partition", "Reorder"),
    "faults.process": ("Freeze", "Kill", "KillBroker", "KillUtility"),
    "launch.run": ("run",),
    "results.accounts": ("DayRow", "MeterRow"),
    "results.result": ("Result",),
    "scenario.model": ("Scenario",),
    "scenario.reading": ("load_scenario",),
    "simulation.simulate": ("simulate",),
    "testing.conformance": ("check_mechanism",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
