"""`readings.npz`: the loads that data files gave, so that a run does not depend on those files afterwards."""

import zipfile
from datetime import date
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from ndsm.errors import InputError
from ndsm_lab.scenario.group import Group
from ndsm_lab.scenario.model import Scenario

if TYPE_CHECKING:
    from ndsm_lab.scenario.fleet import Fleet, Readings

FILE_NAME = "readings.npz"
#: Version 2 adds recorded days. A file without any is still version 1.
_VERSION = 2
#: The keys of a group that play no part in reading its files.
_AFTER_READING = {
    *("type", "k", "omega", "max_discomfort", "shiftable", "behaviour", "cannot_shift"),
    *("external", "hosting", "joins", "leaves", "changes", "variation", "parameters", "spread"),
}


def recipe_of(scenario: Scenario, group: Group) -> str:
    """Two groups with one recipe get the same readings from the same files."""
    seed = scenario.seed if group.count else None
    return repr((group.model_dump(exclude=_AFTER_READING), scenario.slots, seed))


def arrays_of(fleet: "Fleet") -> dict[str, Any]:
    import numpy as np

    arrays: dict[str, Any] = {}
    for number, members in enumerate(fleet.groups):
        if days := members.recording:
            parts = {"first": np.array([days.first.toordinal()]), "mwh": days.mwh, "filled": days.filled}
            parts |= {"homes": days.homes.astype("<i8"), "ids": np.array(members.ids, "S")}
            arrays |= {f"{name}{number}": array for name, array in parts.items()}
        elif members.load_kwh is not None:
            arrays |= {f"ids{number}": np.array(members.ids, "S"), f"load_kwh{number}": members.load_kwh}
    return arrays


def save_readings(file: IO[bytes], arrays: dict[str, Any]) -> None:
    import numpy as np

    np.savez(file, version=_VERSION if any(name.startswith("mwh") for name in arrays) else 1, **arrays)


def load_arrays(path: Path) -> dict[str, Any]:
    """Empty, if there is no such file."""
    import numpy as np

    if not path.exists():
        return {}
    try:
        with np.load(path) as file:
            if file["version"] > _VERSION:
                raise InputError(f"{path} has a newer format than this ndsm reads. Upgrade ndsm.")
            arrays = {name: file[name] for name in file if name != "version"}
        readings_in(arrays)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is damaged. Restore it, or delete it to read the data files again."
        ) from None
    return arrays


def readings_in(arrays: dict[str, Any]) -> dict[int, "Readings"]:
    """By the group's number."""
    numbers = [int(name.removeprefix("ids")) for name in arrays if name.startswith("ids")]
    return {n: (arrays[f"ids{n}"].astype(str).tolist(), _loads_in(arrays, n)) for n in numbers}


def _loads_in(arrays: dict[str, Any], number: int) -> Any:
    from ndsm_lab.scenario.recording import Recording

    if f"mwh{number}" not in arrays:
        return arrays[f"load_kwh{number}"]
    first, *days = (arrays[f"{name}{number}"] for name in ("first", "mwh", "filled", "homes"))
    return Recording(date.fromordinal(int(first[0])), *days)
