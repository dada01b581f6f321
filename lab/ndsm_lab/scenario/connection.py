"""The capacity of a group's connections, where the scenario gives none."""

import math
from typing import TYPE_CHECKING

from ndsm.energy import MWH_PER_KWH

if TYPE_CHECKING:
    from ndsm_lab.scenario.fleet import ResolvedGroup

#: The largest domestic supplies, of 400 A at 240 V, carry 96 kW.
DEFAULT_KW = 100
#: No draw of `variation` is this many standard deviations out.
_DEVIATIONS = 7


def max_kw_of(members: "ResolvedGroup", overdrawn_kwh: float) -> float:
    """The least multiple of the default that carries whatever the scenario itself has them draw."""
    group = members.group
    if group.max_kw is not None:
        return group.max_kw
    scale = max([1, *(change.scale for change in group.changes)])
    spread = math.exp(_DEVIATIONS * group.variation)
    kw = (scale * spread * _most_kwh(members) + overdrawn_kwh) * members.slots / 24
    # A device's counter may rise in steps, which fall into one slot.
    kw = max(kw, 2 * group.device.max_kw if group.device else 0)
    return DEFAULT_KW * max(1, math.ceil(kw / DEFAULT_KW))


def _most_kwh(members: "ResolvedGroup") -> float:
    """In one slot, if all of a day's shiftable load moved there."""
    group = members.group
    typed = [members.typed_rows, *(members.in_slots(each.load_kwh or []) for each in group.changes)]
    days = [(max(row), sum(row)) for rows in typed for row in rows]
    if (kwh := members.load_kwh) is not None:
        days.append((float(kwh.max()), float(kwh.sum(axis=2).max())))
    if members.recording:
        mwh = members.recording.mwh
        days.append((int(mwh.max()) / MWH_PER_KWH, int(mwh.sum(axis=2).max()) / MWH_PER_KWH))
    return max(peak + group.shiftable * total for peak, total in days)
