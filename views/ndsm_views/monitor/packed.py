"""Protocol 2's batches, which hold their meters by place and their loads packed."""

import struct
from collections.abc import Sequence

from ndsm.energy import unpack
from ndsm.messages2 import ActionBatch2


def at_places(names: Sequence[str], places: Sequence[int]) -> list[str]:
    return [names[place] for place in places if place < len(names)]


def unpacked_days(text: str, count: int) -> list[list[float]] | None:
    """None unless it holds that many days of one length."""
    try:
        kwh = unpack(text)
    except (ValueError, struct.error):
        return None
    if not (count and kwh):
        return None if count or kwh else []
    slots, rest = divmod(len(kwh), count)
    return None if rest else [kwh[start : start + slots] for start in range(0, len(kwh), slots)]


def circuits_of(batch: ActionBatch2) -> dict[str, list[float]] | None:
    """None if they do not fit the batch."""
    names, days = at_places(batch.meters, batch.circuit), unpacked_days(batch.circuit_mwh, len(batch.circuit))
    return None if days is None or len(days) != len(names) else dict(zip(names, days, strict=True))
