"""The largest MQTT packet that this process sends. NDSM_MAX_PACKET_BYTES lowers it."""

import os

from ndsm import topics
from ndsm.errors import InputError

#: Room for a week of one household's readings by the quarter of an hour, and for the programme.
LEAST_PACKET_BYTES = 64 * 1024
_MOST_PACKET_BYTES = 512 * 1024
_LONGEST_TOPIC = topics.root("g" * 64) + topics.own("concentrator", "c" * 64, "recommendation")


def max_packet_bytes() -> int:
    if not (text := os.environ.get("NDSM_MAX_PACKET_BYTES", "").strip()):
        return _MOST_PACKET_BYTES
    if text.isdecimal() and len(text) < 20 and int(text) >= LEAST_PACKET_BYTES:
        return min(int(text), _MOST_PACKET_BYTES)
    raise InputError(
        f"NDSM_MAX_PACKET_BYTES is {text!r}. Set it to a whole number of bytes from {LEAST_PACKET_BYTES} up, "
        "such as 131072 for 128 KiB."
    )


def max_payload_bytes() -> int:
    """On any topic."""
    return max_packet_bytes() - header_bytes(_LONGEST_TOPIC)


def header_bytes(topic: str) -> int:
    """Of a large PUBLISH at QoS 1: its type, its length, the topic with its length, and the packet id."""
    return 1 + 3 + 2 + len(topic) + 2
