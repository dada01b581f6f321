"""Keeps a starting utility quiet until it knows that no other is playing on its grid."""

from contextlib import suppress

from ndsm import topics
from ndsm.messages import Echo, Programme
from ndsm.wire import Envelope, Rejected, decode

_ECHO_SECONDS = 1.0
# A live twin, which this connection has just evicted, is back and evicts it in turn well within this.
_QUIET_SECONDS = 3.0


class StartupCheck:
    """Otherwise a second utility could play whole days, and end the meters, before the clash shows.

    What the broker has retained arrives before the echo. If that is another run's unfinished programme, the
    utility waits until it has kept its connection for a while.
    """

    def __init__(self, run: str) -> None:
        self._run = run
        self.wake_at: float | None = None
        self._suspicious = self._echoed = False

    def look(self, now: float) -> Envelope:
        self._echoed, self.wake_at = False, now + _ECHO_SECONDS
        return Envelope(topics.UTILITY_ECHO, Echo(run=self._run, token="start"))

    def see(self, envelope: Envelope, now: float) -> None:
        with suppress(Rejected):
            if envelope.topic == topics.PROGRAMME:
                programme = decode(envelope, Programme)
                self._suspicious |= programme.run != self._run and programme.stage not in (
                    "finished",
                    "failed",
                )
            elif envelope.topic == topics.UTILITY_ECHO and not self._echoed:
                self._echoed, self.wake_at = True, now + _QUIET_SECONDS * self._suspicious

    def is_clear(self, now: float) -> bool:
        return self._echoed and self.wake_at is not None and now >= self.wake_at
