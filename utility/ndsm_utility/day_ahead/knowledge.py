"""What the utility has learnt from the settled days: the loads to expect, and the threshold."""

import numpy as np

from ndsm.energy import MWH_PER_KWH
from ndsm_utility.arrays import Bools, Floats, Mwh, on
from ndsm_utility.day_ahead.forecast import Forecaster
from ndsm_utility.day_ahead.records import Roll
from ndsm_utility.goal import Demands, threshold_for
from ndsm_utility.mechanism import Today
from ndsm_utility.settings import Settings


class Knowledge:
    """On mean days the enrolled patterns tell it all."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._forecaster = settings, Forecaster(len(settings.roster.meters), settings.slots)
        #: The learning day with the highest slot, which sets a threshold that is given as a reduction.
        self._highest: Demands | None = None
        self._threshold: tuple[int, float | None] | None = None

    def today(self, roll: Roll, day: int, declared_mwh: Mwh | None) -> Today:
        settings, homes, date = self._settings, roll.households, self._settings.date_of(day)
        margin = error = np.zeros(settings.slots)
        if declared_mwh is not None:
            expected = declared_mwh / MWH_PER_KWH
        elif not settings.real_days:
            expected = on(date.weekday(), homes.pattern_kwh)
        else:
            forecast = self._forecaster.forecast(date, homes.present, settings.mechanism.risk)
            expected, margin, error = forecast.household_kwh, forecast.margin_kwh, forecast.error_kwh
        return Today(day, date, roll.tariff, self._threshold_kwh(roll, day), homes, expected, margin, error)

    def learn(self, today: Today, desired_kwh: Floats, seen: Bools) -> None:
        if not self._settings.real_days:
            return
        present = today.households.present
        if (present & ~seen).any() and today.expected_kwh.any():
            desired_kwh = np.where(seen[:, None], desired_kwh, today.expected_kwh)
        self._forecaster.observe(today.date, desired_kwh, present, seen)
        if today.day < self._settings.learning_days:
            demands = Demands.of_shares(desired_kwh[None], today.households.shiftable, present)
            if self._highest is None or demands.totals().max() > self._highest.totals().max():
                self._highest = demands

    def _threshold_kwh(self, roll: Roll, day: int) -> float | None:
        homes, tariff = roll.households, roll.tariff
        if self._settings.real_days and (self._highest is None or day < self._settings.learning_days):
            return tariff.threshold_kwh if tariff.critical_peak else None
        if self._threshold is None or self._threshold[0] != roll.number:
            demands = self._highest or Demands.of_shares(homes.pattern_kwh, homes.shiftable, homes.present)
            self._threshold = roll.number, threshold_for(tariff, demands)
        return self._threshold[1]
