"""Refuses a fleet that this machine cannot hold, and names a way that it can."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

from ndsm.errors import InputError
from ndsm_lab.hosting.placement import METERS_PER_HOST, Placement, hosting_for
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.system.limits import CAN_FORK, Limits

# Fitted to the peak memory of whole commands. docs/capacity.md sets them beside measurements.
_BASE_BYTES = 150e6
#: For each household, and for each number in its load.
_RUN_BYTES, _SIMULATED_BYTES = (4000, 200), (1800, 75)
#: A calendar gives each household that differs from the rest seven columns in the linear programme.
_CALENDAR_BYTES = 10_000
#: For each number of the real days that meters hold. A run has more copies while it hands them out.
_RUN_DAY_BYTES, _SIMULATED_DAY_BYTES = 14, 6
_CONNECTION_BYTES = 40_000
_PROCESS_BYTES = 8.5e6 if CAN_FORK else 25e6
#: For logs, the ledger, listeners, the utility and viewers.
_SPARE_FILES = 40


@dataclass(frozen=True)
class _Size:
    """All that a fleet's needs depend on. It is known before the fleet is built."""

    #: Meters by hosting, and those that are `external`.
    meters: Counter[str]
    #: In one household's load.
    numbers: int
    in_calendar: int
    #: In all the real days of the meters that ndsm runs.
    held_numbers: int

    @classmethod
    def of(cls, source: Scenario | Fleet) -> Self:
        """Until its files are read, a group from data without a `count` passes for one household."""
        scenario = source.scenario if isinstance(source, Fleet) else source
        groups, meters = scenario.households, Counter[str]()
        counts = [group.count or 1 for group in groups]
        if isinstance(source, Fleet):
            counts = [len(members.ids) for members in source.groups]
        for group, count in zip(groups, counts, strict=True):
            hosting = hosting_for(group.hosting or scenario.network.hosting, sum(counts))
            meters["external" if group.external else hosting] += count
        weekly = any(group.weekly or len(group.load_kwh or ()) == 7 for group in groups)
        calendar = weekly or any(group.cannot_shift for group in groups)
        different = sum(count for group, count in zip(groups, counts, strict=True) if group.data)
        ours = (group.has_real_days and not group.external for group in groups)
        held = sum(compress(counts, ours)) * scenario.days * scenario.slots
        return cls(meters, scenario.slots * (7 if weekly else 1), different * calendar, held)

    def __str__(self) -> str:
        used = " and ".join(f'"{hosting}"' for hosting in METERS_PER_HOST if self.meters[hosting])
        return f"{self.meters.total():,} meters" + (f" with hosting {used}" if used else "")

    def hosted_as(self, meters: Counter[str]) -> Self:
        return replace(self, meters=meters + Counter(external=self.meters["external"]))

    def all_in(self, hosting: str) -> Self:
        return self.hosted_as(Counter({hosting: self.meters.total() - self.meters["external"]}))

    def simulated_bytes(self, with_messages: bool = False) -> float:
        """Arrays make each day as it comes, where meters hold them all."""
        return self._bytes(*_SIMULATED_BYTES) + with_messages * self.held_numbers * _SIMULATED_DAY_BYTES

    def run_bytes(self) -> float:
        processes = sum(map(self.processes, METERS_PER_HOST))
        hosts = processes * _PROCESS_BYTES + self.connections() * _CONNECTION_BYTES
        return self._bytes(*_RUN_BYTES) + hosts + self.held_numbers * _RUN_DAY_BYTES

    def processes(self, hosting: str) -> int:
        return math.ceil(self.meters[hosting] / METERS_PER_HOST[hosting])

    def connections(self) -> int:
        return self.meters.total() - self.meters["concentrator"] + self.processes("concentrator")

    def open_files(self, own_broker: bool) -> int:
        """In the process that needs the most: the broker, a shared host, or a launcher that cannot fork."""
        host = math.ceil(self.meters["shared"] / max(self.processes("shared"), 1))
        launcher = 0 if CAN_FORK else 2 * sum(map(self.processes, METERS_PER_HOST))
        return _SPARE_FILES + max(self.connections() * own_broker, host, launcher)

    def _bytes(self, each: int, per_number: int) -> float:
        households = self.meters.total() * (each + per_number * self.numbers)
        return _BASE_BYTES + households + self.in_calendar * _CALENDAR_BYTES


def check_run(source: Scenario | Fleet, own_broker: bool, places: Sequence[Placement] = ()) -> None:
    """Call it with the scenario before the fleet is built, and with the fleet before anything starts."""
    size, limits = _Size.of(source), Limits.here()
    if lack := _lack(size, limits, own_broker):
        scenario = source.scenario if isinstance(source, Fleet) else source
        raise InputError(f"{size} {lack} {_remedy(scenario, size, limits, own_broker)}")
    placed = size.hosted_as(sum((Counter({each.hosting: len(each.ids)}) for each in places), Counter()))
    if places and (lack := _lack(placed, limits, own_broker)):
        raise InputError(
            f"{placed} {lack} A freeze gives each of its meters a process, and a partition a connection: "
            "aim them at fewer."
        )


def check_simulation(source: Scenario | Fleet, with_messages: bool = False) -> None:
    """The same, for a fleet that is played or planned in this process."""
    size, limits = _Size.of(source), Limits.here()
    if (need := size.simulated_bytes(with_messages)) > limits.memory_bytes:
        raise InputError(
            f"{size.meters.total():,} meters, even without a network, {_too_little(need, limits)} "
            f"{_fewer(size, need, limits)}"
        )


def _lack(size: _Size, limits: Limits, own_broker: bool) -> str | None:
    if (need := size.run_bytes()) > limits.memory_bytes:
        return _too_little(need, limits)
    if (files := size.open_files(own_broker)) > limits.open_files:
        return (
            f"need {files:,} open files in one process, and the limit is {limits.open_files:,} (ulimit -Hn)."
        )
    if (ports := size.connections() - size.meters["external"]) > limits.ports:
        return f"need {ports:,} local ports, and there are {limits.ports:,} (net.ipv4.ip_local_port_range)."
    return None


def _remedy(scenario: Scenario, size: _Size, limits: Limits, own_broker: bool) -> str:
    for hosting in ("shared", "concentrator"):
        if not _lack(size.all_in(hosting), limits, own_broker):
            own = any(group.hosting not in (None, hosting) for group in scenario.households)
            where = "in [network] and in each group that has its own" if own else "in [network]"
            flag = "" if own else f"give --hosting {hosting}, or "
            return f'Hosting "{hosting}" would fit: {flag}set hosting = "{hosting}" {where}.'
    need = size.all_in("concentrator").run_bytes()
    advice = "Raise the limit, or use fewer external meters."
    if need > limits.memory_bytes:
        advice = _fewer(size, need, limits, ' with hosting "concentrator"')
    simulated = ", but `ndsm simulate` would" if size.simulated_bytes() <= limits.memory_bytes else ""
    return f"No hosting would fit{simulated}. {advice}"


def _too_little(need: float, limits: Limits) -> str:
    has = "this container (cgroup) is limited to" if limits.confined else "this machine has"
    return f"need about {_gigabytes(need)} of memory, and {has} {_gigabytes(limits.memory_bytes)}."


def _fewer(size: _Size, need: float, limits: Limits, how: str = "") -> str:
    # With a tenth to spare, and rounded down to two digits.
    most = int(size.meters.total() * (0.9 * limits.memory_bytes - _BASE_BYTES) / (need - _BASE_BYTES))
    if most < 2:
        return "Allow it more memory."
    most -= most % 10 ** max(len(str(most)) - 2, 0)
    keys = "count or days" if size.held_numbers else "count"
    return f"About {most:,} would fit{how}: lower {keys}, or use more memory."


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{2 if size < 1e10 else 0}f} GB"
