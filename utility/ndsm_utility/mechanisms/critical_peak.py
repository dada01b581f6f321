"""The peak price in tomorrow's window, on a bounded number of days a year."""

from collections import Counter

from ndsm_utility.mechanism import Mechanism, Signal, Today
from ndsm_utility.mechanism_settings import CriticalPeakSettings


class CriticalPeak(Mechanism):
    settings: CriticalPeakSettings

    def __init__(self, settings: CriticalPeakSettings) -> None:
        super().__init__(settings)
        #: By the year of the run.
        self._events: Counter[int] = Counter()

    def signal(self, today: Today) -> Signal:
        year = today.day // 365
        window = today.window if self._events[year] < self.settings.event_days else []
        self._events[year] += bool(window)
        return Signal(window, price_per_kwh=today.prices(window))
