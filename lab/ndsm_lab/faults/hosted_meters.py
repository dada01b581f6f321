"""Which meters take directives. Our own hosts list theirs in their status, in the extra field `meters`."""

import json
from collections.abc import Iterable, Sequence

from ndsm.packet_limit import max_payload_bytes
from ndsm.status import StatusReporter
from ndsm.wire import Envelope, encode

# MQTT limits a will to 65,535 bytes.
_MOST_WILL_BYTES = 60_000


class HostStatusReporter(StatusReporter):
    def __init__(self, topic: str, meters: Sequence[str]) -> None:
        super().__init__(topic)
        self._meters = meters

    def status(self, run: str, *, online: bool) -> Envelope:
        plain = super().status(run, online=online)
        fields = json.loads(encode(plain.body)) | {"meters": self._meters}
        listed = json.dumps(fields, separators=(",", ":")).encode()
        fits = len(listed) <= (max_payload_bytes() if online else _MOST_WILL_BYTES)
        return plain._replace(body=listed) if fits else plain


def listed_in(statuses: Iterable[Envelope], run: str) -> list[str]:
    """A status names no run until its meter has seen a programme."""
    meters = []
    for envelope in statuses:
        try:
            status = json.loads(encode(envelope.body))
            if status["online"] or status["run"] in ("", run):
                meters += [name for name in status["meters"] if isinstance(name, str)]
        except (ValueError, KeyError, TypeError, RecursionError):
            continue
    return meters
