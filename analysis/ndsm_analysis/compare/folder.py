"""A comparison's folder. Each finished trial is a file of its own there, so a stopped one can go on."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

import ndsm
from ndsm.errors import InputError
from ndsm_analysis.compare.figures import Played
from ndsm_analysis.compare.trials import Trial
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.captured import MODULE_NAME
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.scenario.run_inputs import RunInputs
from ndsm_lab.scenario.saved_readings import arrays_of
from ndsm_lab.scenario.user_code import user_modules

_PLACES = {"behaviour_folder": True, "saved_inputs": True, "households": {"__all__": {"data"}}}


class TrialFolder:
    """It may be continued with more mechanisms, seeds or values, but never loses what it holds."""

    def __init__(self, path: Path, trials: Sequence[Trial]) -> None:
        self._trials, self._files = trials, RunFolder(path / "trials")
        self._names = [f"{_digest(trial.fleet)}.json" for trial in trials]
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Give --out a folder that is new or empty.")
        if path.is_dir() and any(path.iterdir()) and not self._files.path.is_dir():
            raise InputError(f"{path} is in use, and is never overwritten. Choose another --out.")
        if {file.name for file in self._files.path.glob("*.json")} - set(self._names):
            raise InputError(
                f"{path} holds a comparison with other mechanisms, settings, data or code, or of another "
                "release. To continue it, give all that it had. Otherwise choose another --out."
            )
        try:
            self._files.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another folder.") from None

    def saved(self, number: int) -> Played | None:
        # A notebook's class has no file that would show a change.
        if not any(map(MODULE_NAME.fullmatch, user_modules(self._trials[number].fleet.scenario))):
            with suppress(OSError, ValidationError):
                played = Played.model_validate_json((self._files.path / self._names[number]).read_bytes())
                return played if played.figures and played.version == Played().version else None
        return None

    def save(self, number: int, played: Played) -> None:
        """A failure is tried again, since its cause may have been mended."""
        if not played.failure:
            with self._files.writing(self._names[number]) as file:
                file.write(played.model_dump_json())


def _digest(fleet: Fleet) -> str:
    """Of all that the figures depend on, wherever its files lie."""
    inputs = RunInputs.of(fleet.scenario, arrays_of(fleet))
    text = ndsm.__version__ + inputs.model_dump_json(exclude={"scenario": _PLACES})  # type: ignore[arg-type]
    return hashlib.sha256(MODULE_NAME.sub("", text).encode()).hexdigest()[:32]
