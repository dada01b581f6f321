"""From a command's scenario file and flags to its fleet."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ndsm.errors import InputError
from ndsm_data.options import ReadOptions
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet, members_of, resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.overrides import overridden
from ndsm_lab.scenario.reading import load_scenario

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    file: Path | None = None
    data: list[str] | None = None
    count: int | None = None
    read_options: ReadOptions | None = None
    days: int | None = None
    hosting: str | None = None
    grid: str | None = None
    #: Texts of the form `KEY=VALUE`.
    overrides: list[str] | None = None
    seed: int | None = None

    def scenario(self) -> Scenario:
        scenario = load_scenario(self.file) if self.file else Scenario()
        return self._overridden(self._with_data(scenario))

    def fleet(self, check: Callable[[Scenario], None] | None = None) -> Fleet:
        """`check` may refuse the scenario before its fleet is built."""
        scenario = self.scenario()
        if check:
            check(scenario)
        if self.file or self.overrides or not self.data:
            return resolve(scenario, self.file or "The flags")
        # With no scenario file, a place in one would only confuse.
        return Fleet(scenario, [members_of(scenario, 0, None)]).check_days("The flags")

    def resumed(self, folder: RunFolder) -> Fleet:
        """The folder's fleet, with what is given here. `RunFolder.resumed` refuses what may not change."""
        fleet = folder.fleet()
        if not (self.file or self.data):
            return replace(fleet, scenario=self._overridden(self._with_data(fleet.scenario)))
        given = self.scenario()
        # Data files that are gone have not changed, and the folder has their loads.
        with suppress(InputError):
            return resolve(given)
        return replace(fleet, scenario=given)

    def _overridden(self, scenario: Scenario) -> Scenario:
        """A flag of its own goes before --set."""
        network = {
            key: str(value) for key, value in (("hosting", self.hosting), ("grid", self.grid)) if value
        }
        keys = {key: value for key, value in (("days", self.days), ("seed", self.seed)) if value is not None}
        return overridden(scenario, self.overrides or ()).changed(network=network, **keys)

    def _with_data(self, scenario: Scenario) -> Scenario:
        """The flags go to the groups with data. --data replaces a sole such group's files, or all groups."""
        keys: dict[str, Any] = self.read_options.model_dump(exclude_none=True) if self.read_options else {}
        if self.count is not None:
            keys["count"] = self.count
        groups = scenario.document()["households"]
        from_data = [group for group in groups if "data" in group]
        if self.data:
            keys["data"] = [str(Path(name).expanduser().absolute()) for name in self.data]
            if len(from_data) != 1:
                if "households" in scenario.model_fields_set:
                    log.warning("--data replaces the households of %s.", self.file)
                groups = from_data = [{}]
        elif keys and not from_data:
            raise InputError(
                f"--{next(iter(keys)).replace('_', '-')} applies to meter files. Add --data FILE."
            )
        for group in from_data:
            group.update(keys)
        # Files that are named here are read, even if a run's folder has a copy of what they once gave.
        return scenario.changed(households=groups, saved_inputs=None if self.data else scenario.saved_inputs)
