"""Build a scenario, `simulate` it or `await run` it, and read the results."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ndsm_analysis.plan import Plan, plan
    from ndsm_lab.faults.household import (
        Curtail,
        Deviate,
        Inflate,
        Misreport,
        Overdraw,
        Overstate,
        Partial,
        Silent,
    )
    from ndsm_lab.faults.journal import Strike
    from ndsm_lab.faults.message import Corrupt, Delay, Drop, Duplicate, Partition, Reorder
    from ndsm_lab.faults.process import Freeze, Kill, KillBroker, KillUtility
    from ndsm_lab.launch.run import run
    from ndsm_lab.results.accounts import DayRow, MeterRow
    from ndsm_lab.results.result import Result, load_result
    from ndsm_lab.scenario.from_memory import households_from
    from ndsm_lab.scenario.model import Scenario
    from ndsm_lab.scenario.reading import load_scenario
    from ndsm_lab.simulation.simulate import simulate
    from ndsm_lab.testing.conformance import check_mechanism
    from ndsm_views.compare.comparison import Comparison, compare

__all__ = [
    "Comparison",
    "Corrupt",
    "Curtail",
    "DayRow",
    "Delay",
    "Deviate",
    "Drop",
    "Duplicate",
    "Freeze",
    "Inflate",
    "Kill",
    "KillBroker",
    "KillUtility",
    "MeterRow",
    "Misreport",
    "Overdraw",
    "Overstate",
    "Partial",
    "Partition",
    "Plan",
    "Reorder",
    "Result",
    "Scenario",
    "Silent",
    "Strike",
    "check_mechanism",
    "compare",
    "households_from",
    "load_result",
    "load_scenario",
    "plan",
    "run",
    "simulate",
]

# Every meter process imports this package, so nothing is loaded until it is asked for. That is also
# how it can offer what higher packages make.
_HOMES = {
    "ndsm_lab.faults.household": (
        "Curtail",
        "Deviate",
        "Inflate",
        "Misreport",
        "Overdraw",
        "Overstate",
        "Partial",
        "Silent",
    ),
    "ndsm_lab.faults.journal": ("Strike",),
    "ndsm_lab.faults.message": ("Corrupt", "Delay", "Drop", "Duplicate", "Partition", "Reorder"),
    "ndsm_lab.faults.process": ("Freeze", "Kill", "KillBroker", "KillUtility"),
    "ndsm_lab.launch.run": ("run",),
    "ndsm_lab.results.accounts": ("DayRow", "MeterRow"),
    "ndsm_lab.results.result": ("Result", "load_result"),
    "ndsm_lab.scenario.from_memory": ("households_from",),
    "ndsm_lab.scenario.model": ("Scenario",),
    "ndsm_lab.scenario.reading": ("load_scenario",),
    "ndsm_lab.simulation.simulate": ("simulate",),
    "ndsm_lab.testing.conformance": ("check_mechanism",),
    "ndsm_analysis.plan": ("Plan", "plan"),
    "ndsm_views.compare.comparison": ("Comparison", "compare"),
}


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
