"""The bridge of each group that has a device."""

from ndsm_bridges.bridge import Bridge
from ndsm_lab.scenario.fleet import Fleet, ResolvedGroup
from ndsm_lab.scenario.model import Scenario


def bridges(fleet: Fleet) -> list[Bridge]:
    return [bridge_of(fleet.scenario, members) for members in fleet.groups if members.group.device]


def bridge_of(scenario: Scenario, members: ResolvedGroup) -> Bridge:
    assert members.group.device
    household = next(members.households())
    return Bridge(
        name=members.name,
        ids=members.ids,
        device=members.group.device,
        timezone=scenario.timezone or "UTC",
        shiftable=household.shiftable,
        k=household.k,
        omega=household.omega,
        max_discomfort=household.max_discomfort,
        cannot_shift=list(household.cannot_shift),
    )
