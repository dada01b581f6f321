"""Divides a fleet among hosts."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ndsm import topics
from ndsm_lab.faults.base import MeterFault
from ndsm_lab.faults.message import Partition
from ndsm_lab.faults.process import Freeze
from ndsm_lab.hosting.host import Host
from ndsm_lab.scenario.fleet import Fleet

AUTO_PROCESSES_UP_TO = 100
AUTO_SHARED_UP_TO = 1000
METERS_PER_HOST = {"process": 1, "shared": 1000, "concentrator": 5000}
#: The host that plays the external meters in memory.
EXTERNAL = "ndsm-external"


@dataclass(frozen=True)
class Placement:
    """One process, and the meters that it runs."""

    name: str
    hosting: str
    ids: list[str]

    def status_topics(self) -> list[str]:
        """One for each connection."""
        if self.hosting == "concentrator":
            return [topics.own("concentrator", self.name, "status")]
        return [topics.own("meter", name, "status") for name in self.ids]


def hosting_for(asked: str, meters: int) -> str:
    if asked != "auto":
        return asked
    return (
        "process"
        if meters <= AUTO_PROCESSES_UP_TO
        else "shared"
        if meters <= AUTO_SHARED_UP_TO
        else "concentrator"
    )


def place(fleet: Fleet, without: Collection[str] = ()) -> list[Placement]:
    """External meters have no place, and nor have those `without`."""
    by_hosting: dict[str, list[str]] = {hosting: [] for hosting in METERS_PER_HOST}
    for members in fleet.groups:
        if not members.group.external:
            asked = members.group.hosting or fleet.scenario.network.hosting
            by_hosting[hosting_for(asked, len(fleet.ids))] += [n for n in members.ids if n not in without]
    faults = fleet.scenario.faults
    # SIGSTOP would take the neighbours with it, and only a connection of its own has a will.
    _move(by_hosting, "shared", "process", [fault for fault in faults if isinstance(fault, Freeze)])
    _move(by_hosting, "concentrator", "process", [fault for fault in faults if isinstance(fault, Freeze)])
    _move(by_hosting, "concentrator", "shared", [fault for fault in faults if isinstance(fault, Partition)])
    places = [each for hosting, ids in by_hosting.items() for each in divide(hosting, ids)]
    taken = {name.lower() for name in by_hosting["process"]}
    return [each if each.hosting == "process" else _renamed(each, taken) for each in places]


def _renamed(host: Placement, taken: Collection[str]) -> Placement:
    """A meter's own process goes by its id, which may be `shared0`. Some file systems ignore case."""
    while host.name in taken:
        host = replace(host, name=f"{host.name}_")
    return host


def _move(by_hosting: dict[str, list[str]], source: str, goal: str, faults: Sequence[MeterFault]) -> None:
    """Move the meters that the faults aim at, unless they are too many for a connection each."""
    aimed = {name for fault in faults for name in by_hosting[source] if fault.aims_at(name)}
    if 0 < len(aimed) <= AUTO_SHARED_UP_TO:
        by_hosting[goal] += [name for name in by_hosting[source] if name in aimed]
        by_hosting[source] = [name for name in by_hosting[source] if name not in aimed]


def divide(hosting: str, ids: list[str], most: int | None = None) -> Iterator[Placement]:
    """Places of about equal size, with at most `most` meters each."""
    count = math.ceil(len(ids) / (most or METERS_PER_HOST[hosting]))
    for number in range(count):
        part = ids[number * len(ids) // count : (number + 1) * len(ids) // count]
        yield Placement(part[0] if hosting == "process" else f"{hosting}{number}", hosting, part)


def concentrators(places: Sequence[Placement]) -> dict[str, list[str]]:
    return {each.name: each.ids for each in places if each.hosting == "concentrator"}


def lone_meters(fleet: Fleet, places: Sequence[Placement]) -> list[str]:
    """The meters that need a login of their own, external ones included."""
    batched = {name for ids in concentrators(places).values() for name in ids}
    return [name for name in fleet.ids if name not in batched]


def hosts(fleet: Fleet, places: Sequence[Placement]) -> Iterator[Host]:
    """Each host as soon as it is complete, so that a large fleet need not be in memory at once."""
    scenario = fleet.scenario
    number_of = {name: number for number, each in enumerate(places) for name in each.ids}
    group_of = {
        name: members.group
        for members in fleet.groups
        if members.group.behaviour != "rational"
        for name in members.ids
    }
    gathered: dict[int, list[Any]] = {}
    for household in fleet.households():
        if (number := number_of.get(household.id)) is None:
            continue
        gathered.setdefault(number, []).append(household)
        ids = places[number].ids
        if len(gathered[number]) == len(ids):
            groups = {name: group_of[name] for name in ids if name in group_of}
            yield Host.model_construct(
                version=2 if scenario.real_days else 1,
                name=places[number].name,
                concentrator=places[number].hosting == "concentrator",
                seed=scenario.seed,
                households=gathered.pop(number),
                behaviours={name: group.behaviour for name, group in groups.items()},
                parameters={name: group.parameters for name, group in groups.items() if group.parameters},
                behaviour_folder=scenario.behaviour_folder,
                faults=[f for f in scenario.faults if isinstance(f, MeterFault) and any(map(f.aims_at, ids))],
            )


def own_hosts(fleet: Fleet, places: Sequence[Placement]) -> Iterator[Host]:
    """For playing in memory. No fault strikes an external meter, since a real run does not host it."""
    for host in hosts(fleet, places):
        yield host.model_copy(update={"faults": []}) if host.name == EXTERNAL else host
