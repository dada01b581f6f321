"""A run's folder: where its files are, and the guarantee that a used one is never overwritten."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

from ndsm.errors import InputError, NdsmError
from ndsm.runner import Unreachable
from ndsm_lab.results.blank_ledger import is_blank
from ndsm_lab.scenario import captured, run_inputs, saved_readings
from ndsm_lab.scenario.fleet import Fleet, members_of
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.reading import anchored, read_scenario
from ndsm_lab.scenario.run_inputs import RunInputs
from ndsm_lab.scenario.user_code import user_modules

if TYPE_CHECKING:
    from ndsm_utility.ledger import Ledger

_MOST_CHANGES_NAMED = 5


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.ledger = path / "ledger.sqlite"
        self.scenario = path / "scenario.toml"
        self.readings = path / saved_readings.FILE_NAME
        self.inputs = path / run_inputs.FILE_NAME
        self.credentials = path / "credentials.json"
        self.logs = path / "logs"
        self.code = path / run_inputs.CODE_FOLDER

    @classmethod
    def unused(cls) -> Self:
        """A new name under `runs/`."""
        stamp = datetime.now().strftime("%Y-%m-%d_%H%M%S")
        names = (Path("runs", stamp + (f"_{number}" if number > 1 else "")) for number in range(1, 10_000))
        return cls(next(name for name in names if not name.exists()))

    @classmethod
    def temporary(cls) -> Self:
        folder = cls(Path(tempfile.mkdtemp(prefix="ndsm-")))
        weakref.finalize(folder, shutil.rmtree, folder.path, ignore_errors=True)
        return folder

    def check_unused(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give --out a folder that is new or empty.")
        if self.path.is_dir() and any(self.path.iterdir()):
            raise self._used()

    @contextmanager
    def started(self, fleet: Fleet) -> Iterator[None]:
        """Claim the folder. If the run cannot begin, give it back as it was."""
        existed = self.path.exists()
        self.claim(fleet)
        try:
            yield
        except (InputError, Unreachable):
            if not self.settled_days():
                self._clear(keep_folder=existed)
            raise

    @contextmanager
    def resumed(self, fleet: Fleet) -> Iterator[None]:
        """Check, before anything starts, that the ledger is whole, is free, and can go on with this fleet."""
        from ndsm_utility.ledger import Ledger

        self.check_ledger_holds_results()
        fleet.check_days(self.scenario)
        recorded = self._recorded_inputs()
        self._check_continues(recorded or self._inputs_of(self.fleet()), fleet)
        Ledger.write(self.ledger, fleet.settings({})).close()
        self.logs.mkdir(exist_ok=True)
        if not recorded:
            self._save_inputs(fleet)
        self.save_scenario(fleet.scenario)
        yield

    def claim(self, fleet: Fleet) -> None:
        self.check_unused()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self.logs.mkdir()
        except FileExistsError:
            raise self._used() from None
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.path}: {error.strerror}. Choose another folder."
            ) from None
        self._save_inputs(fleet)
        self.save_scenario(fleet.scenario)

    def save_scenario(self, scenario: Scenario, name: str = "scenario.toml") -> None:
        import tomli_w

        has_copies = self.readings.exists() or self.code.exists()
        saved = anchored(scenario, Path.cwd()).model_copy(
            update={"saved_inputs": "." if has_copies else None}
        )
        with self.writing(name) as file:
            file.write(tomli_w.dumps(saved.document()))

    def fleet(self) -> Fleet:
        """The fleet as the run had it. Neither the data files nor users' behaviours need be there."""
        if not self.scenario.is_file():
            raise InputError(f"{self.path} holds no run: it has no scenario.toml. Give a run's folder.")
        scenario, recorded = read_scenario(self.scenario), self._recorded_inputs()
        if recorded and (changes := recorded.changed_keys(scenario)):
            raise InputError(
                f"{self.scenario} was edited after its run began: {_listed(changes)}. That would rewrite the "
                "settled days. Change it back, and play a changed copy into a new folder."
            )
        readings = saved_readings.readings_in(saved_readings.load_arrays(self.readings))
        numbers = range(len(scenario.households))
        fleet = Fleet(scenario, [members_of(scenario, number, readings.get(number)) for number in numbers])
        if recorded and not recorded.has_readings(saved_readings.arrays_of(fleet)):
            raise InputError(
                f"{self.readings} was replaced, or it is gone and the data files have changed. Restore it."
            )
        return fleet

    def read_ledger(self) -> "Ledger":
        from ndsm_utility.ledger import Ledger

        self.check_ledger_holds_results()
        if is_blank(self.ledger) and (self.ledger.exists() or self.scenario.exists()):
            raise InputError(
                f"The run in {self.path} has no results, since it has not reached day 0. If it was stopped, "
                f"continue with: ndsm run --resume --out {self.path}"
            )
        return Ledger.read(self.ledger)

    def check_ledger_holds_results(self) -> None:
        """A ledger that was emptied, deleted or replaced by an older copy must not overwrite them."""
        table = self.path / "days.csv"
        # A row starts with its day, however a spreadsheet has saved the file since.
        exported = len(re.findall(rb'[\r\n][\0"]*\d', table.read_bytes())) if table.is_file() else 0
        if exported > 0 and exported > (settled := self.settled_days()):
            raise InputError(
                f"{self.ledger} holds {settled} days, but days.csv has {exported}, so the ledger is lost or "
                "is an older copy. Nothing was changed. Restore the ledger, or run the folder's "
                "scenario.toml into a new folder. To go on from this ledger all the same, move days.csv away."
            )

    def gather_ledger(self) -> None:
        """A killed utility leaves its last days in SQLite's log. Move them into the ledger's own file."""
        if any(self.ledger.with_name(f"{self.ledger.name}-{log}").exists() for log in ("wal", "journal")):
            from ndsm_utility.store import Store

            with suppress(NdsmError):  # Whoever reads it next names the problem.
                Store(self.ledger, writable=True).close()

    def settled_days(self) -> int:
        from ndsm_utility.ledger import Ledger

        if is_blank(self.ledger):
            return 0
        with Ledger.read(self.ledger) as ledger:
            return ledger.settled_days()

    @contextmanager
    def writing(self, name: str, binary: bool = False) -> Iterator[IO[Any]]:
        """The file appears whole, or not at all."""
        partial = self.path / f".{name}.part"
        try:
            with partial.open("wb") if binary else partial.open("w", encoding="utf-8", newline="") as file:
                yield file
            partial.replace(self.path / name)
        except OSError as error:
            raise NdsmError(
                f"Cannot write {self.path / name}: {error.strerror}. Free some space, or allow writing there."
            ) from None
        finally:
            with suppress(OSError):
                partial.unlink()

    def _used(self) -> InputError:
        return InputError(
            f"{self.path} is in use, and is never overwritten. Choose another --out, "
            f"or continue its run with `ndsm run --resume --out {self.path}`."
        )

    def _clear(self, keep_folder: bool) -> None:
        for entry in self.path.iterdir():
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        if not keep_folder:
            self.path.rmdir()

    def _recorded_inputs(self) -> RunInputs | None:
        return RunInputs.load(self.scenario.parent)

    def _inputs_of(self, fleet: Fleet) -> RunInputs:
        scenario = anchored(fleet.scenario, Path.cwd()).model_copy(update={"saved_inputs": None})
        return RunInputs.of(scenario, saved_readings.arrays_of(fleet))

    def _save_inputs(self, fleet: Fleet) -> None:
        if (arrays := saved_readings.arrays_of(fleet)) and not self.readings.exists():
            with self.writing(self.readings.name, binary=True) as file:
                saved_readings.save_readings(file, arrays)
        for name, source in run_inputs.code_files(fleet.scenario).items():
            copy = self.code / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(source.read_bytes())
        captured.save(user_modules(fleet.scenario), self.code)  # What cannot be saved can still be simulated.
        with self.writing(self.inputs.name) as file:
            file.write(self._inputs_of(fleet).model_dump_json(exclude_none=True))

    def _check_continues(self, recorded: RunInputs, fleet: Fleet) -> None:
        leave_out = (
            "To continue that run, give only --resume, --out and --days. Otherwise choose a new --out."
        )
        if changes := recorded.changed_keys(anchored(fleet.scenario, Path.cwd())):
            raise InputError(f"{self.path} holds a run of another scenario: {_listed(changes)}. {leave_out}")
        if not recorded.has_readings(saved_readings.arrays_of(fleet)):
            raise InputError(
                f"The data files have changed since the run in {self.path} read them. {leave_out}"
            )
        if changes := recorded.changed_code(fleet.scenario.behaviour_folder):
            raise InputError(
                f"The code of the run in {self.path} has changed, or is gone: {_listed(changes)}. "
                "Restore it, or continue with the folder's copy: "
                f"ndsm run {self.scenario} --resume --out {self.path}"
            )


def _listed(changes: list[str]) -> str:
    more = len(changes) - _MOST_CHANGES_NAMED
    return "; ".join(changes[:_MOST_CHANGES_NAMED]) + f"; and {more:,} more" * (more > 0)
