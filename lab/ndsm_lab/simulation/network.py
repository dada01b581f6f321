"""A broker and a clock in memory. Delivery takes no time, and the clock jumps to the next timeout."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence

from ndsm.machine import Machine
from ndsm.wire import Envelope


class MemoryNetwork:
    def __init__(self, machines: Sequence[Machine]) -> None:
        self.now = 0.0
        self._machines = machines
        self._subscribers: dict[str, list[Machine]] = defaultdict(list)
        for machine in machines:
            for topic in machine.subscriptions:
                self._subscribers[topic].append(machine)
        # Replies are drawn one at a time, so a large fleet's are never all in memory.
        self._pending: deque[Iterable[Envelope]] = deque(machine.connected(0.0) for machine in machines)

    def run_until(self, done: Callable[[], bool]) -> None:
        """Or until nothing more can happen."""
        while not done():
            if self._pending:
                for envelope in self._pending.popleft():
                    self._deliver(envelope)
            elif not self._tick():
                return

    def _deliver(self, envelope: Envelope) -> None:
        levels = envelope.topic.split("/")
        wildcard = self._subscribers.get(f"{levels[0]}/+/{levels[2]}", []) if len(levels) == 3 else []
        # A broker marks as retained only what it had before the subscription.
        live = Envelope(envelope.topic, envelope.body)
        for machine in self._subscribers.get(envelope.topic, []) + wildcard:
            if replies := machine.receive(live, self.now):
                self._pending.append(replies)

    def _tick(self) -> bool:
        times = [machine.wake_at for machine in self._machines if machine.wake_at is not None]
        if not times:
            return False
        self.now = max(self.now, min(times))
        for machine in self._machines:
            if machine.wake_at is not None and machine.wake_at <= self.now:
                self._pending.append(machine.tick(self.now))
        return True
