"""The peak price in the same hours of every day."""

import numpy as np

from ndsm.tariff import DEFAULT_PEAK_REDUCTION
from ndsm_utility.arrays import Floats
from ndsm_utility.mechanism import Mechanism, Metered, Signal, Today
from ndsm_utility.mechanism_settings import TimeOfUseSettings
from ndsm_utility.settlement import over_threshold


class TimeOfUse(Mechanism):
    settings: TimeOfUseSettings

    def __init__(self, settings: TimeOfUseSettings) -> None:
        super().__init__(settings)
        self._window: list[int] = []
        #: The fleet's load on each day until the window is fixed.
        self._totals: list[Floats] = []

    def signal(self, today: Today) -> Signal:
        self._window = self._window or self._peak_slots(today)
        return Signal(price_per_kwh=today.prices(self._window))

    def observe(self, today: Today, metered: Metered) -> None:
        if not self._window:
            self._totals.append(metered.desired_kwh.sum(axis=0))

    def _peak_slots(self, today: Today) -> list[int]:
        """By default, those over the threshold at least half as often as the slot that is most often over."""
        if hours := self.settings.peak_hours:
            by_quarter = np.isin(range(24), hours).repeat(4)
            chosen = by_quarter.reshape(today.slots, -1).any(axis=1)
        else:
            totals = np.array([*self._totals, *today.households.pattern_kwh.sum(axis=1)])
            if not totals.any():
                return []
            over = over_threshold(totals, today.threshold_kwh)
            if not over.any():
                over = over_threshold(totals, totals.max() * (1 - DEFAULT_PEAK_REDUCTION))
            chosen = 2 * over.sum(axis=0) >= over.sum(axis=0).max()
        slots: list[int] = np.flatnonzero(chosen).tolist()
        return slots
