"""Carries the user's classes to a cluster, which can see neither the notebook nor the scenario's folder."""

import sys
from collections.abc import Iterable
from types import ModuleType

import cloudpickle

from ndsm.errors import InputError
from ndsm.user_class import user_object
from ndsm_lab.scenario.captured import pickle_of
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.run_inputs import code_files
from ndsm_utility.mechanism_settings import OwnSettings

#: Pickles, by module and name.
Code = dict[tuple[str, str], bytes]


def packed(scenarios: Iterable[Scenario]) -> Code:
    code: Code = {}
    for scenario in scenarios:
        names = [group.behaviour for group in scenario.households if ":" in group.behaviour]
        names += [rules.class_name] if isinstance(rules := scenario.mechanism, OwnSettings) else []
        for name in names:
            module, _, attribute = name.partition(":")
            if (key := (module, attribute.partition(".")[0])) not in code:
                code[key] = _packed(":".join(key), scenario)
    return code


def install(code: Code) -> None:
    """It replaces what an earlier comparison left in a cluster's worker."""
    for (module, attribute), value in code.items():
        found = cloudpickle.loads(value)
        setattr(sys.modules.setdefault(module, ModuleType(module)), attribute, found)


def _packed(name: str, scenario: Scenario) -> bytes:
    found, files = user_object(name, scenario.behaviour_folder), set(map(str, code_files(scenario).values()))
    beside = [
        key
        for key, module in list(sys.modules.items())
        if getattr(module, "__dict__", {}).get("__file__") in files
    ]
    try:
        return pickle_of(found, beside)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({type(error).__name__}: {error}). "
            "Let it hold no open file, lock or generator, or leave out --dask."
        ) from None
