"""A process's status messages, and how they show that two processes claim one identity."""

import secrets
import time

from ndsm.errors import NdsmError
from ndsm.messages import Status
from ndsm.wire import Envelope, Rejected, decode

# One sighting may be a predecessor's retained status, and a second its late will. A third is alive.
_SIGHTINGS_OF_A_TWIN = 3


class DuplicateIdentity(NdsmError):
    """Another live process has this one's identity."""

    exit_status = 2


class StatusReporter:
    def __init__(self, topic: str) -> None:
        self.topic = topic
        self._instance = secrets.token_hex(6)
        self._started = time.time()
        self._connection = 0
        self._other: Status | None = None
        self._sightings = 0

    def will_for_next_connection(self, run: str) -> Envelope:
        self._connection += 1
        return self.status(run, online=False)

    def status(self, run: str, *, online: bool) -> Envelope:
        status = Status(
            run=run,
            online=online,
            instance=self._instance,
            started=self._started,
            connection=self._connection,
        )
        return Envelope(self.topic, status, retain=True)

    def observe(self, envelope: Envelope) -> None:
        """Twins evict each other, so each sees the other's connections count up. The younger gives way."""
        try:
            seen = decode(envelope, Status)
        except Rejected:
            return
        if seen.instance == self._instance:
            return
        if self._other is None or self._other.instance != seen.instance:
            self._other, self._sightings = seen, 1
        elif seen.connection > self._other.connection:
            self._other, self._sightings = seen, self._sightings + 1
        younger = (self._started, self._instance) > (seen.started, seen.instance)
        if younger and self._sightings >= _SIGHTINGS_OF_A_TWIN:
            who = self.topic.removesuffix("/status").replace("/", " ")
            raise DuplicateIdentity(
                f"Clash: another {who} is already running on this grid (instance {seen.instance!r}), so this "
                "one stops. Stop the other first, or give this one another id or grid."
            )
