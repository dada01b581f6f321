"""A scenario with its households worked out: their ids, their loads, and the utility's roster."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from string import ascii_lowercase
from typing import TYPE_CHECKING

from ndsm.errors import InputError
from ndsm_lab.scenario import checks
from ndsm_lab.scenario.group import Group
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.types import TYPES, energy_in_slots, weights_in_slots
from ndsm_meter.household import Household, LoadChange
from ndsm_utility.settings import Membership, Roster, Settings, Timing

if TYPE_CHECKING:
    from ndsm_utility.arrays import Floats

_SURELY_FEW = 100_000
_BYTES_PER_ID = 200

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ResolvedGroup:
    """The households of one group. `load_kwh`, by household, weekday and slot, is what data gave."""

    group: Group
    name: str
    slots: int
    ids: list[str]
    load_kwh: "Floats | None" = None

    @cached_property
    def k(self) -> list[float]:
        return weights_in_slots(self.group.k or TYPES[self.group.type].k, self.slots)

    @property
    def omega(self) -> float:
        return TYPES[self.group.type].omega if self.group.omega is None else self.group.omega

    def households(self) -> Iterator[Household]:
        group, typical = self.group, TYPES[self.group.type]
        most = typical.max_discomfort if group.max_discomfort is None else group.max_discomfort
        rows = self._in_slots(group.load_kwh or [typical.load_kwh])
        changes = self._changes(rows)
        for number, name in enumerate(self.ids):
            if self.load_kwh is not None:
                rows = self.load_kwh[number].tolist()
                changes = self._changes(rows)
            yield Household(
                name, rows, group.shiftable, self.k, self.omega, most, group.cannot_shift, changes
            )

    def _in_slots(self, rows: list[list[float]]) -> list[list[float]]:
        return [energy_in_slots(row, self.slots) for row in rows]

    def _changes(self, first: list[list[float]]) -> tuple[LoadChange, ...]:
        changes = []
        for change in sorted(self.group.changes, key=lambda change: change.day):
            rows = self._in_slots(change.load_kwh) if change.load_kwh else first
            changes.append(LoadChange(change.day, [[change.scale * kwh for kwh in row] for row in rows]))
        return tuple(changes)


@dataclass(frozen=True)
class Fleet:
    scenario: Scenario
    groups: Sequence[ResolvedGroup]

    @cached_property
    def ids(self) -> list[str]:
        return sorted(name for members in self.groups for name in members.ids)

    def settings(self, concentrators: Mapping[str, list[str]]) -> Settings:
        """All that the utility is told."""
        scenario = self.scenario
        stays = [
            Membership(meters=members.ids, joins=members.group.joins, leaves=members.group.leaves)
            for members in self.groups
            if members.group.joins or members.group.leaves
        ]
        change_days = sorted({change.day for group in scenario.households for change in group.changes})
        return Settings(
            days=scenario.days,
            slots=scenario.slots,
            start=scenario.start,
            tariff=scenario.tariff,
            seasons=list(scenario.seasons),
            mechanism=scenario.mechanism,
            timing=Timing(**scenario.network.model_dump(include=set(Timing.model_fields))),
            roster=Roster(
                meters=self.ids, concentrators=dict(concentrators), stays=stays, change_days=change_days
            ),
        )


Readings = tuple[list[str], "Floats"]


def resolve(
    scenario: Scenario, source: object = "scenario", known: Mapping[int, Readings] | None = None
) -> Fleet:
    """Reads the data files, except for the groups whose readings are `known`. Raises `InputError`."""
    fleet, problems = try_to_resolve(scenario, known or {})
    if problems:
        raise InputError.listing(source, problems)
    return fleet


def try_to_resolve(scenario: Scenario, known: Mapping[int, Readings]) -> tuple[Fleet, list[str]]:
    _check_can_be_built(scenario)
    problems = [*checks.season_problems(scenario), *checks.behaviour_problems(scenario)]
    groups = []
    for number in range(len(scenario.households)):
        try:
            groups.append(members_of(scenario, number, known.get(number)))
        except InputError as error:
            problems.append(f"households[{number}].data: " + str(error).replace("\n", "\n  "))
    if len(groups) == len(scenario.households):
        problems += checks.fleet_problems(scenario, [members.ids for members in groups])
    return Fleet(scenario, groups), problems


def members_of(scenario: Scenario, number: int, readings: Readings | None) -> ResolvedGroup:
    group = scenario.households[number]
    if (group.count or 1) > _SURELY_FEW:
        _check_can_be_built(scenario)
    if not group.data:
        name = group.name or (ascii_lowercase[number] if number < 26 else f"group{number}")
        return ResolvedGroup(
            group, name, scenario.slots, [f"{name}-{each}" for each in range(group.count or 1)]
        )
    ids, load_kwh = readings or _read(scenario, group)
    return ResolvedGroup(group, group.name or Path(group.data[0]).name, scenario.slots, ids, load_kwh)


def _check_can_be_built(scenario: Scenario) -> None:
    """The least that any command needs. `hosting.capacity` knows what a run needs."""
    groups = scenario.households
    if (count := sum(group.count or 1 for group in groups)) <= _SURELY_FEW:
        return
    from ndsm_lab.system.limits import Limits

    rows = sum((group.count or 1) * (7 if group.weekly else 1) for group in groups if group.data)
    need, memory = count * _BYTES_PER_ID + rows * scenario.slots * 8, Limits.here().memory_bytes
    if need > memory:
        raise InputError(
            f"{count:,} households need {need / 1e9:,.1f} GB of memory just to be listed, and there are "
            f"{memory / 1e9:,.1f} GB. Lower count."
        )


def _as_seen_from_here(name: str) -> str:
    """A scenario holds absolute paths. Messages read better without the working folder."""
    return str(Path(name).relative_to(Path.cwd())) if Path(name).is_relative_to(Path.cwd()) else name


def _read(scenario: Scenario, group: Group) -> Readings:
    from ndsm_data.households import load_households

    found = load_households(
        [_as_seen_from_here(name) for name in group.data or ()],
        group.read_options(),
        base=Path(),
        slots=scenario.slots,
        weekly=group.weekly,
        count=group.count,
        seed=scenario.seed,
    )
    for warning in found.warnings:
        log.warning("warning: %s", warning)
    return [f"{group.name}-{name}" for name in found.ids] if group.name else found.ids, found.load_kwh
