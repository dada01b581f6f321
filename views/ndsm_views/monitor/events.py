"""What a monitor sees: messages, and its own link coming and going. Times are Unix time."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from ndsm import topics
from ndsm.messages import ActionBatch, Body, Programme
from ndsm.packed import plain
from ndsm.wire import Envelope, Rejected, decode_any

_MOST_TEXT_BYTES = 2000


@dataclass(frozen=True)
class LinkChange:
    time: float
    up: bool


@dataclass(frozen=True)
class SeenMessage:
    """One message as it came from the broker. Its topic is relative to the grid's root."""

    time: float
    topic: str
    payload: bytes
    retained: bool = False

    @property
    def message(self) -> Body | None:
        return None if isinstance(self._decoded, str) else self._decoded

    @property
    def problem(self) -> str | None:
        """Why it is malformed, if it is."""
        return self._decoded if isinstance(self._decoded, str) else None

    @property
    def text(self) -> str:
        """The start of the payload, whatever it holds."""
        return self.payload[:_MOST_TEXT_BYTES].decode(errors="backslashreplace")

    def batched_meters(self) -> list[str]:
        message = self.message
        if isinstance(message, ActionBatch):
            return [*message.followed, *message.load_kwh]
        return list(getattr(message, "meters", ()))

    def json_line(self, grid: str) -> bytes:
        """ASCII only, so that no payload can steer a terminal."""
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(self.time, UTC).isoformat(timespec="milliseconds"),
            "topic": topics.root(grid) + self.topic,
            "retained": self.retained,
        }
        if self.message is None:
            text = json.dumps(line | {"payload": None, "malformed": self.problem, "text": self.text})
        else:
            try:
                text = json.dumps(line | {"payload": json.loads(self.payload)}, allow_nan=False)
            except (ValueError, RecursionError):
                # A field that the protocol ignores holds something that is not JSON, such as NaN.
                text = json.dumps(line | {"payload": self.message.model_dump(mode="json")})
        return text.encode() + b"\n"

    @cached_property
    def _decoded(self) -> Body | str:
        try:
            message = plain(decode_any(Envelope(self.topic, self.payload)))
        except Rejected as rejected:
            return str(rejected)
        if isinstance(message, Programme) and not message.fits_its_slots():
            return "its windows and headroom do not fit its slots"
        return message


Event = SeenMessage | LinkChange
