"""A scenario with its households worked out: their ids, their loads, and the utility's roster."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import repeat
from pathlib import Path
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any, Self, cast
from zoneinfo import ZoneInfo

from ndsm.errors import InputError
from ndsm_lab.faults.household import Overdraw
from ndsm_lab.scenario import checks
from ndsm_lab.scenario.connection import max_kw_of
from ndsm_lab.scenario.group import Group
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.run_inputs import readings_saved_for
from ndsm_lab.scenario.spread import Costs, Spread
from ndsm_lab.scenario.types import TYPES, energy_in_slots, weights_in_slots
from ndsm_meter.behaviour_loading import may_remember
from ndsm_meter.household import Household, LoadChange, PatternHousehold, RecordedHousehold
from ndsm_utility.mechanism_settings import OwnSettings
from ndsm_utility.settings import Capacity, Membership, Roster, Settings, Timing

if TYPE_CHECKING:
    from ndsm_lab.scenario.daily_loads import FleetLoads
    from ndsm_lab.scenario.recording import Recording
    from ndsm_utility.arrays import Floats

_SURELY_FEW = 100_000
_BYTES_PER_ID = 200

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ResolvedGroup:
    """The households of one group. `loads` is what data gave: recorded days, or mean ones."""

    group: Group
    name: str
    slots: int
    ids: list[str]
    seed: int
    loads: "Floats | Recording | None" = None

    @property
    def load_kwh(self) -> "Floats | None":
        """By household, weekday and slot."""
        return None if self.group.recorded else cast("Floats | None", self.loads)

    @property
    def recording(self) -> "Recording | None":
        return cast("Recording", self.loads) if self.group.recorded else None

    @property
    def typed_rows(self) -> list[list[float]]:
        return self.in_slots(self.group.load_kwh or [TYPES[self.group.type].load_kwh])

    def costs(self) -> Costs:
        return (self.group.spread or Spread()).costs(self.seed, self.ids, *self._typical_costs())

    def _typical_costs(self) -> tuple[float, list[float], float]:
        group, typical = self.group, TYPES[self.group.type]
        omega = typical.omega if group.omega is None else group.omega
        return group.shiftable, weights_in_slots(group.k or typical.k, self.slots), omega

    def households(self, packed_days: Iterator[str] | None = None) -> Iterator[Household]:
        """They repeat their patterns, unless each is given its days."""
        group, typical = self.group, TYPES[self.group.type]
        most = typical.max_discomfort if group.max_discomfort is None else group.max_discomfort
        # Without a spread, all share one list of weights.
        own: Iterator[tuple[float, list[float], float]] = repeat(self._typical_costs())
        if group.spread:
            own = zip(*(each.tolist() for each in self.costs()), strict=True)
        costs = ((*each, most, group.cannot_shift) for each in own)
        if packed_days is not None:
            yield from (RecordedHousehold(name, *next(costs), next(packed_days)) for name in self.ids)
            return
        rows, load_kwh = self.typed_rows, self.load_kwh
        changes = self._changes(rows)
        for number, name in enumerate(self.ids):
            if load_kwh is not None:
                rows = load_kwh[number].tolist()
                changes = self._changes(rows)
            yield PatternHousehold(name, *next(costs), rows, changes)

    def in_slots(self, rows: list[list[float]]) -> list[list[float]]:
        return [energy_in_slots(row, self.slots) for row in rows]

    def _changes(self, first: list[list[float]]) -> tuple[LoadChange, ...]:
        changes = []
        for change in sorted(self.group.changes, key=lambda change: change.day):
            rows = self.in_slots(change.load_kwh) if change.load_kwh else first
            changes.append(LoadChange(change.day, [[change.scale * kwh for kwh in row] for row in rows]))
        return tuple(changes)


@dataclass(frozen=True)
class Fleet:
    scenario: Scenario
    groups: Sequence[ResolvedGroup]

    def __post_init__(self) -> None:
        """With recorded households, `start` and `days` default to the span that their data share.

        Otherwise a run with a device starts tomorrow, its first whole day.
        """
        scenario, given = self.scenario, self.scenario.model_fields_set
        if recordings := [members.recording for members in self.groups if members.recording]:
            start = scenario.start if "start" in given else max(each.first for each in recordings)
            days = (min(each.last for each in recordings) - start).days + 1
            span = {"start": start, "days": scenario.days if "days" in given else days}
            object.__setattr__(self, "scenario", scenario.model_copy(update=span))
        elif "start" not in given and any(group.device for group in scenario.households):
            start = datetime.now(ZoneInfo(scenario.timezone or "UTC")).date() + timedelta(days=1)
            object.__setattr__(self, "scenario", scenario.model_copy(update={"start": start}))

    def households(self) -> Iterator[Household]:
        for number, members in enumerate(self.groups):
            if members.group.has_real_days:
                from ndsm_lab.scenario.daily_loads import GroupLoads

                yield from members.households(GroupLoads(self, number).packed())
            else:
                yield from members.households()

    def check_days(self, source: object = "scenario") -> Self:
        """Raises `InputError` unless the data hold the run's days, and those are more than it learns from."""
        if problems := list(checks.day_problems(self)):
            raise InputError.listing(source, problems)
        return self

    @cached_property
    def ids(self) -> list[str]:
        return sorted(name for members in self.groups for name in members.ids)

    @cached_property
    def loads(self) -> "FleetLoads":
        from ndsm_lab.scenario.daily_loads import FleetLoads

        return FleetLoads(self)

    @property
    def remembering(self) -> tuple[str, ...]:
        groups = (members for members in self.groups if may_remember(members.group.behaviour))
        return tuple(name for members in groups for name in members.ids)

    @cached_property
    def capacities(self) -> list[Capacity]:
        """The commonest first."""
        overdrawn = sum(fault.kwh for fault in self.scenario.faults if isinstance(fault, Overdraw))
        meters = defaultdict[float, list[str]](list)
        for members in self.groups:
            meters[max_kw_of(members, overdrawn)] += members.ids
        return [
            Capacity(meters=meters[kw], max_kw=kw) for kw in sorted(meters, key=lambda kw: -len(meters[kw]))
        ]

    def costs(self) -> Costs:
        """The true ones, in the order of `ids`."""
        import numpy as np

        ids = [name for members in self.groups for name in members.ids]
        order = slice(None) if ids == self.ids else np.argsort(ids)
        by_group = (members.costs() for members in self.groups)
        return Costs(*(np.concatenate(each)[order] for each in zip(*by_group, strict=True)))

    def settings(self, concentrators: Mapping[str, list[str]]) -> Settings:
        """All that the utility is told."""
        scenario = self.scenario
        stays = [
            Membership(meters=members.ids, joins=members.group.joins, leaves=members.group.leaves)
            for members in self.groups
            if members.group.joins or members.group.leaves
        ]
        change_days = sorted({change.day for group in scenario.households for change in group.changes})
        own: dict[str, Any] = {
            "code_folder": scenario.behaviour_folder or str(Path.cwd()),
            "seed": scenario.seed,
        }
        return Settings(
            days=scenario.days,
            slots=scenario.slots,
            start=scenario.start,
            tariff=scenario.tariff,
            seasons=list(scenario.seasons),
            mechanism=scenario.mechanism,
            timing=Timing(**scenario.network.model_dump(include=set(Timing.model_fields))),
            roster=Roster(
                devices=tuple(
                    name for members in self.groups if members.group.device for name in members.ids
                ),
                remembering=self.remembering,
                max_kw=self.capacities[0].max_kw,
                capacities=tuple(self.capacities[1:]),
                meters=self.ids,
                concentrators=dict(concentrators),
                stays=stays,
                change_days=change_days,
            ),
            real_days=scenario.real_days,
            **(own if isinstance(scenario.mechanism, OwnSettings) else {}),
            timezone=scenario.timezone,
        )


Readings = tuple[list[str], "Floats | Recording"]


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
    problems += checks.mechanism_problems(scenario)
    groups = []
    for number in range(len(scenario.households)):
        try:
            groups.append(members_of(scenario, number, known.get(number)))
        except InputError as error:
            problems.append(f"households[{number}].data: " + str(error).replace("\n", "\n  "))
    fleet = Fleet(scenario, groups)
    if len(groups) == len(scenario.households):
        problems += checks.day_problems(fleet)
        problems += checks.fleet_problems(fleet.scenario, [members.ids for members in groups])
    return fleet, problems


def members_of(scenario: Scenario, number: int, readings: Readings | None) -> ResolvedGroup:
    group = scenario.households[number]
    if (group.count or 1) > _SURELY_FEW:
        _check_can_be_built(scenario)
    if not group.data:
        name = group.name or (ascii_lowercase[number] if number < 26 else f"group{number}")
        return ResolvedGroup(
            group, name, scenario.slots, [f"{name}-{each}" for each in range(group.count or 1)], scenario.seed
        )
    ids, loads = readings or readings_saved_for(scenario, group) or _read(scenario, group)
    return ResolvedGroup(
        group, group.name or Path(group.data[0]).name, scenario.slots, ids, scenario.seed, loads
    )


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
    from ndsm_data.households import mean_loads
    from ndsm_lab.scenario.reading_once import dataset_of
    from ndsm_lab.scenario.recorded_homes import record

    files, options = [_as_seen_from_here(name) for name in group.data or ()], group.read_options()
    loads: Floats | Recording
    dataset = dataset_of(files, options, Path())
    if group.recorded:
        ids, loads, warnings = record(dataset.homes, scenario.slots, group.count, scenario.seed)
        warnings = [*dataset.warnings, *warnings]
    else:
        ids, loads, warnings = mean_loads(dataset, scenario.slots, group.weekly, group.count, scenario.seed)
    for warning in warnings:
        log.warning("warning: %s", warning)
    return [f"{group.name}-{name}" for name in ids] if group.name else ids, loads
