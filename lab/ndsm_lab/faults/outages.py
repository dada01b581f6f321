"""Whether one meter is off the grid, and until when."""

from ndsm_lab.faults.base import Outage
from ndsm_lab.faults.journal import Journal, Strike
from ndsm_lab.faults.message import Partition


class Outages:
    def __init__(self, meter: str, seed: int, journal: Journal) -> None:
        self.faults: list[Outage] = []
        self._meter, self._seed, self._journal = meter, seed, journal
        self.forget()

    def forget(self) -> None:
        #: When an outage with `seconds` ends.
        self.until: float | None = None
        #: The day whose price ends an outage without them.
        self.through: int | None = None
        #: Set when a partition strikes, and cleared by whoever reconnects in memory.
        self.severed = False
        self._opened = -1
        self._deaf = False

    @property
    def cut(self) -> bool:
        return self.until is not None or self.through is not None

    def day_opened(self, day: int, now: float) -> None:
        # A meter without a connection learns of a new day only when it is back.
        if day <= self._opened or self._deaf:
            return
        self._opened, self.through = day, None
        for fault in self._striking(day):
            self._journal(Strike(day, fault.kind, self._meter))
            self.severed |= isinstance(fault, Partition)
            if fault.seconds is None:
                self.through = day
            else:
                self.until = max(self.until or now, now + fault.seconds)
                self._deaf |= isinstance(fault, Partition)

    def day_settled(self, day: int) -> None:
        """An outage that goes on tomorrow has no gap."""
        if self.through is not None and day >= self.through:
            goes_on = any(fault.seconds is None for fault in self._striking(day + 1))
            self.through = day + 1 if goes_on else None

    def tick(self, now: float) -> None:
        if self.until is not None and self.until <= now:
            self.until, self._deaf = None, False

    def _striking(self, day: int) -> list[Outage]:
        return [fault for fault in self.faults if fault.strikes(self._seed, day, self._meter)]
