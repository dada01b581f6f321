"""A peak-time rebate: each kWh below a household's baseline earns, and none above it costs."""

from dataclasses import replace

from ndsm_utility.mechanism import Mechanism, Metered, Settlement, Signal, Today
from ndsm_utility.mechanism_settings import RebateSettings
from ndsm_utility.mechanisms.baselines import LikeDays, adjusted


class Rebate(Mechanism):
    settings: RebateSettings

    def __init__(self, settings: RebateSettings) -> None:
        super().__init__(settings)
        self._by_weekend: dict[bool, LikeDays] = {}

    def signal(self, today: Today) -> Signal:
        if not (window := today.window):
            return Signal()
        self._baseline_kwh = self._like_days(today).baseline_kwh(today.day, window, today.expected_kwh)
        rebate = self.settings.rebate_per_kwh
        return Signal(
            window,
            rebate_per_kwh=today.tariff.peak_price - today.tariff.off_peak_price
            if rebate is None
            else rebate,
            baseline_kwh=self._baseline_kwh[:, window].sum(axis=1),
        )

    def settle(self, today: Today, metered: Metered) -> Settlement:
        if not (window := metered.signal.window) or metered.signal.baseline_kwh is None:
            return Settlement()
        baseline = adjusted(self._baseline_kwh, metered.load_kwh, window[0], self.settings.adjustment)
        signal = replace(metered.signal, baseline_kwh=baseline[:, window].sum(axis=1))
        return super().settle(today, replace(metered, signal=signal))

    def observe(self, today: Today, metered: Metered) -> None:
        if not metered.signal.window:
            self._like_days(today).add(
                today.day, metered.load_kwh, today.households.present & ~metered.silent
            )

    def _like_days(self, today: Today) -> LikeDays:
        if (weekend := today.date.weekday() >= 5) not in self._by_weekend:
            self._by_weekend[weekend] = LikeDays(self.settings.baseline, weekend, *today.expected_kwh.shape)
        return self._by_weekend[weekend]
