"""`inputs.json`: all that a run's results depend on, as it was when the run began."""

import hashlib
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import ValidationError

from ndsm.errors import InputError
from ndsm.settings_model import SettingsModel
from ndsm_lab.scenario import captured, saved_readings
from ndsm_lab.scenario.group import Group
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.user_code import installed_file, source_files, user_modules

if TYPE_CHECKING:
    from ndsm_lab.scenario.fleet import Readings

FILE_NAME = "inputs.json"
#: Holds a copy of the user's own code.
CODE_FOLDER = "code"
#: What changes no settled day. Of `behaviour_folder` only the files' content counts.
_FREE: Any = {
    **dict.fromkeys(("days", "network", "baselines", "behaviour_folder", "saved_inputs"), True),
    "households": {"__all__": {"hosting"}},
}

log = logging.getLogger(__name__)


class RunInputs(SettingsModel):
    version: Literal[1] = 1
    scenario: Scenario
    #: The SHA-256 of each array of the readings, and of each file of the user's own code.
    readings: dict[str, str]
    code: dict[str, str]

    @classmethod
    def of(cls, scenario: Scenario, arrays: dict[str, Any]) -> Self:
        return cls(scenario=scenario, readings=_array_digests(arrays), code=_code_digests(scenario))

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """None for a folder of release 0.1, which recorded none."""
        path = folder / FILE_NAME
        try:
            return cls.model_validate_json(path.read_bytes()) if path.exists() else None
        except ValidationError:
            raise InputError(
                f"{path} is damaged, or from a later ndsm. Restore it or upgrade. "
                "If you delete it, ndsm takes the folder's scenario and readings on trust."
            ) from None

    def changed_keys(self, scenario: Scenario) -> list[str]:
        before, now = (each.model_dump(mode="json", exclude=_FREE) for each in (self.scenario, scenario))
        return list(_differences(before, now, ""))

    def has_readings(self, arrays: dict[str, Any]) -> bool:
        return self.readings.items() <= _array_digests(arrays).items()

    def changed_code(self, folder: str | None) -> list[str]:
        now = _code_digests(self.scenario.model_copy(update={"behaviour_folder": folder}))
        return [name for name, digest in self.code.items() if now.get(name) != digest]


def code_files(scenario: Scenario) -> dict[str, Path]:
    """The user's own code beside the scenario, by its path from there."""
    root = _code_root(scenario)
    return {
        file.relative_to(root).as_posix(): file for file in sorted(source_files(user_modules(scenario), root))
    }


def with_saved_code(scenario: Scenario) -> Scenario:
    """The originals serve while they are unchanged, since they may read other files beside them."""
    folder = Path(scenario.saved_inputs or "")
    if scenario.saved_inputs is None or not (folder / CODE_FOLDER).is_dir():
        return scenario
    if any(map(captured.is_from_another_process, user_modules(scenario))):
        return scenario.model_copy(update={"behaviour_folder": str(folder / CODE_FOLDER)})
    recorded = RunInputs.load(folder)
    if not recorded or not (changed := recorded.changed_code(scenario.behaviour_folder)):
        return scenario
    log.warning("%s has changed or is gone, so the copy in %s is played.", changed[0], folder / CODE_FOLDER)
    return scenario.model_copy(update={"behaviour_folder": str(folder / CODE_FOLDER)})


def readings_saved_for(scenario: Scenario, group: Group) -> "Readings | None":
    """What the run in `saved_inputs` got from these data files, if it read them in the same way."""
    folder = Path(scenario.saved_inputs or "")
    if scenario.saved_inputs is None or not (recorded := RunInputs.load(folder)):
        return None
    recipes = [saved_readings.recipe_of(recorded.scenario, each) for each in recorded.scenario.households]
    path = folder / saved_readings.FILE_NAME
    if (recipe := saved_readings.recipe_of(scenario, group)) not in recipes or not path.exists():
        return None
    if not recorded.has_readings(arrays := saved_readings.load_arrays(path)):
        raise InputError(f"{path} is not the one that the run saved. Restore it, or remove saved_inputs.")
    return saved_readings.readings_in(arrays)[recipes.index(recipe)]


def _code_root(scenario: Scenario) -> Path:
    return Path(scenario.behaviour_folder or Path.cwd())


def _code_digests(scenario: Scenario) -> dict[str, str]:
    files = code_files(scenario)
    for module in sorted(user_modules(scenario)):
        if file := installed_file(module, _code_root(scenario)):
            files[f"the installed module {module}"] = file
    # Git may change the line ends of a checkout.
    return {name: _digest(file.read_bytes().replace(b"\r\n", b"\n")) for name, file in files.items()}


def _array_digests(arrays: dict[str, Any]) -> dict[str, str]:
    return {name: _digest(array.ravel().view("u1").data) for name, array in arrays.items()}


def _digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()


def _differences(before: Any, now: Any, place: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before | now:
            yield from _differences(before.get(key), now.get(key), f"{place}.{key}".removeprefix("."))
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for number, (old, new) in enumerate(zip(before, now, strict=True)):
            yield from _differences(old, new, f"{place}[{number}]")
    elif before != now:
        yield f"{place} was {_shown(before)}, and is {_shown(now)}"


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return "not set" if value is None else f"{value!r:.200}"
