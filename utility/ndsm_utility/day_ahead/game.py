"""Plays any `Mechanism`: its signal goes out before each day, and the readings settle it."""

import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from ndsm.energy import MWH_PER_KWH
from ndsm.messages import Stage, State
from ndsm.messages2 import Price2
from ndsm_utility.arrays import Bools, Floats, Mwh, total_by_slot
from ndsm_utility.day_ahead.asks import CallForCosts, CallForHouseholds, Readings, Requests
from ndsm_utility.day_ahead.households import Households
from ndsm_utility.day_ahead.knowledge import Knowledge
from ndsm_utility.day_ahead.metering import MeterEvidence
from ndsm_utility.day_ahead.records import LivedDay, Roll, read_day, read_roll
from ndsm_utility.game import Asking, Game, check_enrolled
from ndsm_utility.mechanism import Mechanism, Metered, Settlement, Signal, Today
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import (
    ASKED,
    CHARGED,
    DEVIATED,
    REMOVED,
    SILENT,
    SettledDay,
    critical_peak_prices,
    over_threshold,
)
from ndsm_utility.store import Record, Records

_SECONDS_AT_A_TIME = 0.5

log = logging.getLogger(__name__)


class DayAheadGame(Game):
    _roll: Roll

    def __init__(self, settings: Settings, run: str, make: Callable[[], Mechanism]) -> None:
        """Reading settled days needs no mechanism, so `make` is called only to play."""
        super().__init__(settings, run)
        self._make, self._knowledge = make, Knowledge(settings)
        self._last: LivedDay | None = None
        self._nobody = np.zeros(len(settings.roster.meters), bool)
        #: The records whose days the mechanism has yet to be taken through.
        self._unplayed: Records | None = None

    @property
    def day(self) -> int:
        return self._last.price.day + 1 if self._last else 0

    @property
    def silent(self) -> Bools:
        return self._last.has(SILENT) if self._last else self._nobody

    @property
    def wants_plan(self) -> bool:
        return bool(self._last and self._last.wants_plan)

    @property
    def unheard(self) -> Bools:
        return ~self._roll.households.offered

    @cached_property
    def mechanism(self) -> Mechanism:
        return self._make()

    def request_plan(self) -> None:
        self._last = self._last and replace(self._last, wants_plan=True)

    def make_plan(self) -> Asking[None]:
        settings = self.settings
        homes = (
            self._roll.households if self.plan else Households.unknown(settings.roster.meters, settings.slots)
        )
        homes, answered = yield CallForHouseholds(homes, needs_patterns=not settings.real_days)
        check_enrolled(homes.present, settings)
        homes = yield CallForCosts(answered, homes)
        self._roll = Roll(
            self.plan.number + 1 if self.plan else 0, self.day, settings.tariff_on(self.day), homes
        )
        self.plan = self._roll.summary

    def play_day(self) -> Asking[SettledDay]:
        deque(self.catch_up(), maxlen=0)
        day, homes, rounds, declared = self.day, self._roll.households, count(), None
        if self.settings.real_days and self.settings.mechanism.foresight == "perfect":
            answers = yield Requests(day, next(rounds), homes.present, homes, None, self._nobody)
            if (homes.present & ~answers.answered).any():
                self._estimate(answers, self._knowledge.today(self._roll, day, None))
            declared = answers.load_mwh
        today = self._knowledge.today(self._roll, day, declared)
        signal = self._signal(today)
        asked = self._nobody if signal.asked is None else signal.asked
        shift = homes.present if signal.asked is None and signal.window else asked
        readings = yield Requests(day, next(rounds), homes.present, homes, signal, shift)
        silent = homes.present & ~readings.answered
        while (called := self._standbys(today, signal, readings, asked, silent)).any():
            later = yield Requests(day, next(rounds), called, homes, signal, called)
            readings.take(later)
            asked, silent = asked | called, silent | (called & ~later.answered)
        self._estimate(readings, today)
        evidence = self._evidence(signal, readings, (shift | asked) & ~silent)
        metered, settlement = self._settle(today, evidence, asked, silent)
        self._last = self._lived(today, metered, settlement, readings, declared)
        return self._last.settled(metered.load_kwh, metered.desired_kwh)

    def announce(self, stage: Stage) -> dict[str, Any]:
        return {}

    def coming_requests(self) -> Iterator[Bools]:
        return iter(())

    def plan_records(self) -> list[Record]:
        return [self._roll.record()]

    def day_records(self) -> list[Record]:
        assert self._last
        return [self._last.record()]

    def restore(self, records: Records) -> None:
        if plans := records.count("term"):
            self._roll = read_roll(records, self.settings, plans - 1)
            self.plan = self._roll.summary
        if days := records.count("day"):
            self._last, self._unplayed = read_day(records, self.settings, days - 1, self._roll), records

    def settled_days(self, records: Records, first: int) -> Iterator[SettledDay]:
        tolerance = self.settings.mechanism.tolerance_kwh
        return (lived.read_as_settled(tolerance) for lived in self._lived_days(records, first))

    def _lived_days(self, records: Records, first: int) -> Iterator[LivedDay]:
        roll = None
        for day in range(first, records.count("day")):
            lived = read_day(records, self.settings, day, roll)
            roll = lived.roll
            yield lived

    def catch_up(self) -> Generator[None, None, None]:
        """The ledger's word stands, whatever the mechanism would do now."""
        records, self._unplayed, differs = self._unplayed, None, False
        began = time.monotonic()
        for lived in self._lived_days(records, 0) if records else ():
            if time.monotonic() - began > _SECONDS_AT_A_TIME:
                yield
                began = time.monotonic()
            today = self._knowledge.today(lived.roll, lived.price.day, lived.declared_mwh)
            signal, asked = self._signal(today), lived.has(ASKED)
            if not differs and (differs := not _agree(signal, lived.signal)):
                log.warning("The mechanism does not repeat day %d. Seed it, or restore its code.", today.day)
            if differs:
                signal = replace(
                    signal, **{n: getattr(lived.signal, n) for n in ("window", "asked", "weights")}
                )
            evidence = replace(lived.evidence(self.settings.mechanism.tolerance_kwh), signal=signal)
            self._settle(today, evidence, asked, lived.has(SILENT))

    def _signal(self, today: Today) -> Signal:
        if today.day < self.settings.learning_days:
            return Signal()
        signal = self.mechanism.signal(today)
        window = sorted(set(map(int, signal.window)))
        if not window and (prices := signal.price_per_kwh) is not None:
            window = np.flatnonzero(prices > prices.min()).tolist()
        asked = None if signal.asked is None else signal.asked & today.households.present & bool(window)
        return replace(signal, window=window, asked=asked)

    def _evidence(self, signal: Signal, readings: Readings, told: Bools) -> MeterEvidence:
        return MeterEvidence(
            self._roll.households, signal, readings, told, self.settings.mechanism.tolerance_kwh
        )

    def _standbys(
        self, today: Today, signal: Signal, readings: Readings, asked: Bools, silent: Bools
    ) -> Bools:
        """The mechanism hears who failed, and no load: that would be a look into the day."""
        failed = asked & (silent | self._evidence(signal, readings, asked).in_window())
        called = self.mechanism.standbys(today, signal, asked, failed) if failed.any() else None
        if called is None:
            return self._nobody
        return called & today.households.standby & readings.answered & ~asked

    def _estimate(self, readings: Readings, today: Today) -> None:
        """Fill in the missing with their expected load. With nothing to go by, that is the others' mean."""
        if (missing := today.households.present & ~readings.answered).any():
            estimate: Floats = today.expected_kwh[missing] * MWH_PER_KWH
            if not today.expected_kwh.any() and readings.answered.any():
                estimate = readings.load_mwh[readings.answered].mean(axis=0)
            readings.load_mwh[missing] = np.rint(estimate).clip(0, 2**32 - 1)

    def _settle(
        self, today: Today, evidence: MeterEvidence, asked: Bools, silent: Bools
    ) -> tuple[Metered, Settlement]:
        signal, readings = evidence.signal, evidence.readings
        load = readings.load_kwh
        desired, untraced = evidence.desired_kwh(load)
        prices = signal.price_per_kwh
        if prices is None:
            prices = critical_peak_prices(today.tariff, readings.total_kwh, today.threshold_kwh)
        metered = Metered(signal, load, desired, asked, silent, asked & evidence.in_window(), prices)
        is_learning = today.day < self.settings.learning_days
        settlement = Settlement() if is_learning else self.mechanism.settle(today, metered)
        self.mechanism.observe(today, metered)
        self._knowledge.learn(today, desired, readings.answered & ~untraced)
        return metered, settlement

    def _lived(
        self, today: Today, metered: Metered, settlement: Settlement, readings: Readings, declared: Mwh | None
    ) -> LivedDay:
        homes, total = today.households, readings.total_kwh
        flags = (ASKED * metered.asked + SILENT * metered.silent).astype(np.uint8)
        for flag, who in (
            (DEVIATED, settlement.deviated),
            (CHARGED, settlement.charged),
            (REMOVED, settlement.removed),
        ):
            if who is not None:
                flags[who & homes.present] |= flag
        state: State = "short" if over_threshold(total, today.threshold_kwh).any() else "cooperating"
        is_learning = today.day < self.settings.learning_days
        prices = metered.price_per_kwh if settlement.price_per_kwh is None else settlement.price_per_kwh
        price = Price2(
            run=self.run,
            day=today.day,
            state="learning" if is_learning else "punishing" if settlement.punishing else state,
            price_per_kwh=prices.tolist(),
            load_kwh=total.tolist(),
            desired_kwh=total_by_slot(metered.desired_kwh).round(9).tolist(),
            threshold_kwh=today.threshold_kwh,
            asked=int(metered.asked.sum()),
            deviated=int((flags & DEVIATED > 0).sum()),
            silent=int(metered.silent.sum()),
            window=list(metered.signal.window),
            forecast_kwh=None if is_learning else today.forecast_kwh.tolist(),
            margin_kwh=None if is_learning else today.margin_kwh.tolist(),
            export_kwh=readings.exported_kwh(),
        )
        payment = settlement.payment
        payment = payment * homes.present if payment is not None and payment.any() else None
        is_back = self.silent & ~metered.silent & homes.present & ~homes.offered
        return LivedDay(
            self._roll, price, metered.signal, flags, readings, declared, payment, bool(is_back.any())
        )


def _agree(signal: Signal, recorded: Signal) -> bool:
    """The record counts the standbys among those asked."""
    same_window = list(signal.window) == list(recorded.window)
    if signal.asked is None or recorded.asked is None:
        return same_window and signal.asked is recorded.asked
    return same_window and not (signal.asked & ~recorded.asked).any()
