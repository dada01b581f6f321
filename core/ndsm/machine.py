"""A party to the protocol, without I/O: a message or a timeout goes in, messages come out."""

from collections.abc import Iterable, Sequence

from ndsm.wire import Envelope


class Machine:
    """`ndsm.runner` joins one to MQTT; the simulator joins several in memory. Times are in seconds."""

    subscriptions: Sequence[str] = ()
    #: Where the shell says whether this party is online. A viewer has no such topic.
    status_topic: str | None = None
    run = ""
    #: When `tick` is due, on the clock of `now`.
    wake_at: float | None = None
    finished = False

    def connected(self, now: float) -> Iterable[Envelope]:
        return ()

    def disconnected(self, now: float) -> None:
        """The link is down, and whatever was not delivered is lost."""

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        return ()

    def tick(self, now: float) -> Iterable[Envelope]:
        return ()
