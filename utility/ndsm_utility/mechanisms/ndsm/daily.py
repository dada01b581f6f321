"""N-DSM on real days: no schedule is known ahead, so each day's requests follow from running means."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.day_ahead.requests import plan_requests
from ndsm_utility.goal import Demands, threshold_for
from ndsm_utility.mechanism import Mechanism, Metered, Settlement, Signal, Today
from ndsm_utility.mechanism_settings import NdsmSettings
from ndsm_utility.mechanisms.ndsm.evidence import RunningTest

#: The most of its threat that a household's burden may take. The rest allows for errors in expecting both.
SAFE_SHARE = 0.9
#: What a day with a window leaves of the advance.
ADVANCE_KEPT = 0.8


class DailyNdsm(Mechanism):
    settings: NdsmSettings

    def __init__(self, settings: NdsmSettings, households: int, slots: int) -> None:
        super().__init__(settings)
        #: Discounted daily means: the discomfort borne, and what the peak price in the window would cost.
        self._burden, self._threat = np.zeros(households), np.zeros(households)
        #: The threat of the learning days. It backs the first requests, and fades as real threats replace it.
        self._advance = np.zeros(households)
        #: The discomfort that a household has dodged and not yet paid for, and the part not yet proved.
        self._owed, self._suspected = np.zeros(households), np.zeros(households)
        #: Requests ignored in a row.
        self._ignored = np.zeros(households, int)
        self._removed = np.zeros(households, bool)
        self._punished_until = 0.0
        self._test = RunningTest(households, slots)
        #: Today's standbys, from the cheapest relief.
        self._standbys = np.zeros(0, np.intp)
        self._threshold_so_far = 0.0

    def signal(self, today: Today) -> Signal:
        homes, able = today.households, today.available & ~self._removed

        @cache
        def prospect(*window: int) -> tuple[Callable[[Floats], Floats], Floats]:
            """Each household's discomfort by the weights, and its running threat."""
            threat = self._running(self._threat + self._advance, _stake(today, list(window)))
            return homes.discomfort_by_weights(today.expected_kwh, window), threat

        def terms(in_window: Bools, weights: Floats) -> tuple[Floats, Bools]:
            """Each household's expected discomfort, and whether its running burden leaves room for it."""
            by_weights, threat = prospect(*np.flatnonzero(in_window).tolist())
            discomfort, most = by_weights(weights), np.minimum(SAFE_SHARE * threat, homes.max_discomfort)
            return discomfort, able & (self._running(self._burden, discomfort) <= most)

        requests = plan_requests(today.outlook, today.shiftable_kwh, terms)
        window, asked = np.flatnonzero(requests.window).tolist(), np.zeros_like(self._removed)
        asked[requests.asked] = today.day >= self._punished_until
        self._standbys = requests.standbys
        by_weights, threat = prospect(*window)
        burden = self._running(self._burden, by_weights(requests.weights))
        weights = requests.weights if 0 < len(window) < len(requests.weights) else None
        return Signal(window, asked, weights, burden=burden, threat=threat)

    def standbys(self, today: Today, signal: Signal, asked: Bools, failed: Bools) -> Bools | None:
        """Enough to give back the relief that was expected of those who failed."""
        assert signal.asked is not None
        relief = today.shiftable_kwh[:, signal.window].sum(axis=1)
        missing = relief[signal.asked].sum() - relief[asked & ~failed].sum()
        order = self._standbys[~asked[self._standbys] & today.households.standby[self._standbys]]
        if missing <= 0:
            return None
        called = np.zeros_like(asked)
        called[order[: relief[order].cumsum().searchsorted(missing) + 1]] = True
        return called

    def settle(self, today: Today, metered: Metered) -> Settlement:
        settings, homes, window = self.settings, today.households, metered.signal.window
        if metered.refused.any() and settings.punishment != "personal":
            self._punished_until = (
                today.day + settings.punishment_days if settings.punishment == "finite" else np.inf
            )
        punishing, prices = today.day < self._punished_until, metered.price_per_kwh.copy()
        if punishing:
            prices[window] = today.tariff.peak_price
        accused = self._accuse(today, metered)
        self._owed += self._dodged(today, metered, accused)
        at_fault = (metered.asked & ~metered.followed) | accused
        charged = (at_fault | (self._owed > 0) | self._removed | ~homes.offered) & bool(window)
        surcharge = today.tariff.peak_price - metered.price_per_kwh[window]
        paid = np.einsum("hs,s->h", metered.load_kwh[:, window], surcharge) * (charged | punishing)
        self._owed = np.maximum(self._owed - paid, 0) / settings.discount
        self._ignored = np.where(homes.present & ~metered.silent, 0, self._ignored + metered.asked)
        leaving = (self._ignored >= settings.grace_days) & ~self._removed
        self._removed |= leaving
        return Settlement(
            prices, None, charged & (not punishing), metered.refused | accused, leaving, punishing
        )

    def observe(self, today: Today, metered: Metered) -> None:
        if metered.signal.asked is None:
            self._accuse(today, metered)
            self._advance = self._running(self._advance, _stake(today, self._learning_window(today, metered)))
            return
        window = list(metered.signal.window)
        borne = today.households.discomfort(metered.desired_kwh, metered.load_kwh, metered.followed)
        self._burden = self._running(self._burden, borne)
        self._threat = self._running(self._threat, _stake(today, window))
        self._advance *= self.settings.discount * (ADVANCE_KEPT if window else 1)

    def _learning_window(self, today: Today, metered: Metered) -> list[int]:
        """The window that the day would have had. Without it, no threat would back the first requests."""
        if today.threshold_kwh is not None:
            return today.window
        homes, desired = today.households, metered.desired_kwh[None]
        demands = Demands.of_shares(desired, homes.shiftable, homes.present)
        if (threshold := threshold_for(today.tariff, demands)) is None:
            return []
        self._threshold_so_far = max(self._threshold_so_far, threshold)
        return replace(today, threshold_kwh=self._threshold_so_far).window

    def _running(self, mean: Floats, value: Floats) -> Floats:
        return self.settings.discount * mean + (1 - self.settings.discount) * value

    def _accuse(self, today: Today, metered: Metered) -> Bools:
        """Whose whole-house totals have passed the running test's bar."""
        homes, signal = today.households, metered.signal
        if not (judged := homes.present & ~homes.circuit).any():
            return judged
        slots = metered.load_kwh.shape[1]
        # A household with a circuit serves as a neighbour, on the days when it is left alone.
        seen = homes.present & ~metered.silent & (judged | ~metered.asked)
        weights = np.zeros(slots) if signal.weights is None else signal.weights
        reported = np.where(seen[:, None], metered.load_kwh, np.nan)
        window = np.isin(range(slots), signal.window)
        return self._test.observe(reported, metered.asked, window, weights, homes.shiftable)

    def _dodged(self, today: Today, metered: Metered, accused: Bools) -> Floats:
        """The discomfort of the requests that today's evidence shows were not followed."""
        signal, homes = metered.signal, today.households
        discomfort, unproved = np.zeros_like(self._owed), metered.followed & ~homes.circuit
        failed = metered.asked & ~metered.followed
        if signal.weights is not None and (failed | unproved).any():
            discomfort = homes.shift_discomfort(metered.load_kwh, signal.window, signal.weights)
        suspected = self._suspected + discomfort * unproved
        self._suspected = suspected * (self._test.score > 0) / self.settings.discount
        return discomfort * failed + suspected * accused


def _stake(today: Today, window: list[int]) -> Floats:
    """What the peak price in the window is expected to cost each household."""
    stake: Floats = max(today.outlook.surcharge, 0) * today.expected_kwh[:, window].sum(axis=1)
    return stake
