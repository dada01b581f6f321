"""When to resend, and when to stop waiting."""

from ndsm import topics
from ndsm.messages import Echo
from ndsm.wire import Envelope

_FIRST_STEP_SECONDS = 0.05
_GROWTH = 1.25
_RESENDS = 25
# A large fleet needs time just to read its messages.
_SECONDS_PER_METER = 5e-5
# A process with a connection for each meter needs longer. It gets that as far as it costs no resend.
_PATIENCE_PER_METER = 5e-4
_ECHO_SECONDS = 1.0


class Deadline:
    """A clock that runs only while the utility's own link is shown to work.

    It runs in steps. After each, the utility publishes an echo to itself, and the next step starts when that
    is back. So neither a stalled broker, a backlog, nor a frozen utility uses up the meters' time.
    """

    def __init__(self) -> None:
        self.wake_at: float | None = None
        self._probes = 0
        self._awaited: range = range(0)
        self._used = self._step = self._answered_at = 0.0
        self._next_step = _FIRST_STEP_SECONDS

    def restart(self, run: str, now: float) -> Envelope:
        self._used, self._next_step = 0.0, _FIRST_STEP_SECONDS
        self._awaited = range(0)
        return self.probe(run, now)

    def stop(self) -> None:
        self.wake_at, self._awaited = None, range(0)

    def answered(self, now: float) -> None:
        self._answered_at = now

    def extend(self) -> None:
        """Count the time from now."""
        self._used = 0.0

    def probe(self, run: str, now: float) -> Envelope:
        self._probes += 1
        self._awaited = range(self._awaited.start or self._probes, self._probes + 1)
        self.wake_at = now + _ECHO_SECONDS
        return Envelope(topics.UTILITY_ECHO, Echo(run=run, token=str(self._probes)))

    def echoed(self, echo: Echo, now: float, limit_seconds: float, waiting: int) -> bool:
        """Starts the next step, or returns True because the time is up."""
        if not (echo.token.isdecimal() and int(echo.token) in self._awaited):
            return False
        self._awaited = range(0)
        if self._used >= limit_seconds * (1 - 1e-9):
            return True
        patient = max(self._next_step, waiting * _PATIENCE_PER_METER)
        step = max(min(patient, limit_seconds / _RESENDS), waiting * _SECONDS_PER_METER)
        self._step = min(step, limit_seconds / 4, limit_seconds - self._used)
        self._next_step = min(self._next_step * _GROWTH, limit_seconds)
        self.wake_at = now + self._step
        return False

    def resend_is_due(self, now: float, limit_seconds: float) -> bool:
        """Ends the running step. Nothing is resent while answers still flow, or an echo is still out."""
        if self._awaited:
            return False
        self._used += self._step
        return self._used < limit_seconds * (1 - 1e-9) and now - self._answered_at >= self._step / 2
