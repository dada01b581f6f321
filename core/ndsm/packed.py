"""Protocol 1's packed batches, which a concentrator may ask for. Each says just what a plain one would."""

import math
import sys
from array import array
from base64 import b64decode
from collections.abc import Sequence

from ndsm.messages import ActionBatch, Body, PackedActions, PackedRecommendations, RecommendationBatch
from ndsm.packet_limit import max_payload_bytes
from ndsm.wire import Rejected

#: The longest id and a space, an index, and a place.
_BYTES_PER_METER = 65 + 11 + 7


def meters_per_packed_batch() -> int:
    return max(1, (max_payload_bytes() - 1024) // _BYTES_PER_METER)


def indices(packed: PackedRecommendations, count: int) -> Sequence[float]:
    """Raises `Rejected` unless the batch fits `count` meters."""
    check_places(packed.shift, count)
    try:
        values = array("d", raw := b64decode(packed.index, validate=True))
    except ValueError:
        values = array("d")
    if len(values) != count:
        raise Rejected("length", "packed.index must be base64 of 8 bytes for each of its ids")
    if sys.byteorder == "big":
        values.byteswap()
    # Only a number with one of these as its highest byte is near the end of the range.
    if (0x7F in raw[7::8] or 0xFF in raw[7::8]) and not math.isfinite(sum(values)):
        raise Rejected("malformed", "packed.index must hold finite numbers")
    return values


def check_places(places: list[int], count: int) -> None:
    if max(places, default=0) >= count:
        raise Rejected("length", "it has a place beyond the end of packed.ids")


def followers(packed: PackedActions) -> list[str]:
    names, others = packed.ids.split(" "), set(packed.others)
    check_places(packed.others, len(names))
    return [name for place, name in enumerate(names) if place not in others]


def plain(message: Body) -> Body:
    """A packed batch with its lists spelt out, and any other message as it is. Raises `Rejected`."""
    if isinstance(message, RecommendationBatch) and (packed := message.packed):
        names, asked = packed.ids.split(" "), set(packed.shift)
        shift, index = [place in asked for place in range(len(names))], list(indices(packed, len(names)))
        return message.model_copy(update={"meters": names, "shift": shift, "index": index, "packed": None})
    if isinstance(message, ActionBatch) and message.packed:
        followed = message.followed + followers(message.packed)
        return message.model_copy(update={"followed": followed, "packed": None})
    return message
