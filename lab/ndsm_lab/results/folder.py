"""A run's folder: where its files are, and the guarantee that a used one is never overwritten."""

import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any, Self

from ndsm.errors import InputError, NdsmError
from ndsm.runner import Unreachable
from ndsm_lab.scenario.fleet import Fleet, Readings, members_of
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.reading import load_scenario

_READINGS_VERSION = 1


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.ledger = path / "ledger.sqlite"
        self.scenario = path / "scenario.toml"
        #: The loads that data files gave, so that the run does not depend on those files afterwards.
        self.readings = path / "readings.npz"
        self.credentials = path / "credentials.json"
        self.logs = path / "logs"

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

        Ledger.write(self.ledger, fleet.settings({})).close()
        self.logs.mkdir(exist_ok=True)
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
        self._save_readings(fleet)
        self.save_scenario(fleet.scenario)

    def save_scenario(self, scenario: Scenario, name: str = "scenario.toml") -> None:
        import tomli_w

        with self.writing(name) as file:
            file.write(tomli_w.dumps(scenario.document()))

    def fleet(self) -> Fleet:
        """The fleet as the run had it. Neither the data files nor users' behaviours need be there."""
        if not self.scenario.is_file():
            raise InputError(f"{self.path} holds no run: it has no scenario.toml. Give a run's folder.")
        scenario, readings = load_scenario(self.scenario), self._load_readings()
        numbers = range(len(scenario.households))
        return Fleet(scenario, [members_of(scenario, number, readings.get(number)) for number in numbers])

    def gather_ledger(self) -> None:
        """A killed utility leaves its last days in SQLite's log. Move them into the ledger's own file."""
        if self.ledger.with_name(f"{self.ledger.name}-wal").exists():
            from ndsm_utility.store import Store

            with suppress(NdsmError):  # Whoever reads it next names the problem.
                Store(self.ledger, writable=True).close()

    def settled_days(self) -> int:
        from ndsm_utility.ledger import Ledger

        if not self.ledger.exists():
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

    def _save_readings(self, fleet: Fleet) -> None:
        import numpy as np

        arrays: dict[str, Any] = {}
        for number, members in enumerate(fleet.groups):
            if members.load_kwh is not None:
                arrays |= {f"ids{number}": np.array(members.ids, "S"), f"load_kwh{number}": members.load_kwh}
        if arrays:
            with self.writing(self.readings.name, binary=True) as file:
                np.savez(file, version=_READINGS_VERSION, **arrays)

    def _load_readings(self) -> dict[int, Readings]:
        import numpy as np

        if not self.readings.exists():
            return {}
        try:
            with np.load(self.readings) as file:
                if file["version"] > _READINGS_VERSION:
                    raise InputError(
                        f"{self.readings} has a newer format than this ndsm reads. Upgrade ndsm."
                    )
                numbers = [int(name.removeprefix("ids")) for name in file if name.startswith("ids")]
                return {n: (file[f"ids{n}"].astype(str).tolist(), file[f"load_kwh{n}"]) for n in numbers}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self.readings} is damaged. Restore it, or delete it to read the data files again."
            ) from None
