"""A utility that is given its settings and no scenario, so that it holds no household's private costs."""

import json
import logging
import os
import signal
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationError

from ndsm.errors import InputError, NdsmError
from ndsm.settings_model import SettingsModel
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.system.eventloop import run_until_stopped
from ndsm_utility.settings import Settings

_RESULTS_SECONDS = 600

log = logging.getLogger(__name__)


class SettingsFile(SettingsModel):
    version: Literal[1] = 1
    settings: Settings

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            # Given bytes, json recognises a byte-order mark and UTF-16.
            settings = cls.model_validate(json.loads(path.read_bytes())).settings
            code = settings.code_folder and str(path.absolute().parent / settings.code_folder)
            return cls(settings=settings.model_copy(update={"code_folder": code}))
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}. Give the settings file that `ndsm deploy` wrote."
            ) from None
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc'])) or 'its content'}: {first['msg']}"
        except (ValueError, RecursionError) as error:
            cause = f"not JSON: {error}"
        raise InputError(f"{path} is not a settings file of version 1 ({cause}). Generate it again.")


def claim(folder: RunFolder, resume: bool) -> None:
    # A utility that was killed as it began has left only its lock.
    if not (resume and (folder.ledger.exists() or folder.ledger.with_suffix(".lock").exists())):
        folder.check_unused()
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {folder.path}: {error.strerror}. Choose another folder.") from None
    if not os.access(folder.path, os.W_OK | os.X_OK):
        raise InputError(
            f"Cannot write to {folder.path}. Let this user write there, or run `ndsm deploy` again."
        )


def play(
    folder: RunFolder,
    settings: Settings,
    serving: Coroutine[Any, Any, None],
    write_results: Callable[[], None] | None,
) -> None:
    """Without `write_results` the results service writes them, and the utility waits for it."""
    try:
        run_until_stopped(serving)
    except (KeyboardInterrupt, NdsmError) as stop:
        # Compose may stop every container once the first meter has ended. The run is whole all the same.
        with _uninterrupted():
            days = 0 if isinstance(stop, InputError) else folder.settled_days()
            if days < settings.days or not isinstance(stop, KeyboardInterrupt):
                if days and write_results:
                    write_results()
                    log.warning("Stopped; days settled: %d. Start it again to continue.", days)
                raise
    with _uninterrupted():
        if write_results:
            write_results()
        else:
            _await_results(folder, settings.days)
    if not folder.scenario.exists():
        log.info("Discomfort is as the meters declared it. `ndsm deploy results` writes the true one.")


@contextmanager
def _uninterrupted() -> Iterator[None]:
    before = signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _await_results(folder: RunFolder, days: int) -> None:
    log.info("Waiting for the results service to write the results.")
    until = time.monotonic() + _RESULTS_SECONDS
    while time.monotonic() < until:
        with suppress(OSError, ValueError, KeyError):
            summary = json.loads((folder.path / "summary.json").read_bytes())
            if summary["days"] == days:
                return
        time.sleep(0.1)
    raise NdsmError("The results service wrote no results. The ledger is whole: run `ndsm deploy results`.")
