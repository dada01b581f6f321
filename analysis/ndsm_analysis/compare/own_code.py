"""Carries the user's classes to workers that can see neither the notebook nor the scenario's folder."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType

import cloudpickle

from ndsm.errors import InputError
from ndsm.user_class import user_object
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.run_inputs import code_files
from ndsm_utility.mechanism_settings import OwnSettings


def packed(scenarios: Iterable[Scenario]) -> bytes:
    """What an installed package defines goes by name, and the rest by value."""
    found, files = dict[tuple[str, str], object](), set[Path]()
    for scenario in scenarios:
        names = [group.behaviour for group in scenario.households if ":" in group.behaviour]
        names += [rules.class_name] if isinstance(rules := scenario.mechanism, OwnSettings) else []
        for name in names:
            module, _, attribute = name.partition(":")
            if (key := (module, attribute.partition(".")[0])) not in found:
                found[key] = user_object(":".join(key), scenario.behaviour_folder)
                files.update(code_files(scenario).values())
    with ExitStack() as by_value:
        for each in set(sys.modules.values()) if files else ():
            if Path(vars(each).get("__file__") or "") in files and each.__name__ != "__main__":
                cloudpickle.register_pickle_by_value(each)
                by_value.callback(cloudpickle.unregister_pickle_by_value, each)
        try:
            return bytes(cloudpickle.dumps(found))
        except Exception as error:
            raise InputError(
                f"{', '.join(map(':'.join, found))} cannot be sent to a worker ({error}). "
                "Open files and locks only inside its methods, or give --jobs 1."
            ) from None


def install(code: bytes) -> None:
    """It replaces what an earlier comparison left in a cluster's worker."""
    for (module, attribute), value in cloudpickle.loads(code).items():
        setattr(sys.modules.setdefault(module, ModuleType(module)), attribute, value)
