"""Energy as protocol 2 counts it: in whole milliwatt-hours, which add up the same in any order."""

import math
import struct
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Sequence
from typing import Any

MWH_PER_KWH = 1e6
#: In one slot. It fits 32 bits of milliwatt-hours.
MOST_KWH = 4000


def metered_mwh(load_kwh: Iterable[Any], floor: Callable[[Any], Any] = math.floor) -> list[Any]:
    """As a meter's register counts: the running total is rounded, so rounding loses no energy.

    The items are numbers, or with numpy's `floor` arrays with one for each household. The result's are whole.
    """
    slots, total, counted = [], 0.0, 0
    for kwh in load_kwh:
        total = total + kwh
        register = floor(total * MWH_PER_KWH + 0.5)
        slots.append(register - counted)
        counted = register
    return slots


def metered_kwh(load_kwh: Iterable[Any], floor: Callable[[Any], Any] = math.floor) -> list[Any]:
    return [mwh / MWH_PER_KWH for mwh in metered_mwh(load_kwh, floor)]


def pack(load_kwh: Sequence[float]) -> str:
    """Base64 of little-endian 32-bit milliwatt-hours. A day needs no padding, so days join as text."""
    return b64encode(struct.pack(f"<{len(load_kwh)}I", *metered_mwh(load_kwh))).decode()


def unpack(text: str) -> list[float]:
    data = b64decode(text, validate=True)
    return [mwh / MWH_PER_KWH for mwh in struct.unpack(f"<{len(data) // 4}I", data)]


def packed_length(slots: int) -> int:
    return slots * 16 // 3
