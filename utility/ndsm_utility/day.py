"""The rules of one day: whom to ask, who deviated, who covers, and what it costs."""

from dataclasses import replace

import numpy as np

from ndsm.messages import Price, State
from ndsm.tolerance import RELATIVE, with_slack
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.planning.cover import cover
from ndsm_utility.run_state import FOR_EVER, ActivePlan, RunState
from ndsm_utility.settlement import ASKED, CHARGED, DEVIATED, SILENT, DayActions, SettledDay


class Day:
    """Round 0 goes to everyone. Each later round calls standbys."""

    def __init__(self, term: ActivePlan, standing: RunState) -> None:
        self.term, self.number, self.round = term, standing.day, 0
        self._standing, self._problem, self._mechanism = standing, term.problem, term.problem.mechanism
        self._weekday = term.weekday(self.number)
        self.window = self._problem.window(self._weekday)
        self._desired, self._offered = (
            self._problem.desired(self._weekday),
            self._problem.offered(self._weekday),
        )
        self._punishing = self.number < standing.punished_until
        self._short = bool(self._problem.short[self._weekday])
        self._differing: dict[int, list[float]] = {}
        self.waiting = self._problem.demands.present.copy()
        self.asked, self._deviated, self._silent = (np.zeros_like(self.waiting) for _ in range(3))
        rotation = term.rotation
        self.index = np.zeros(len(self.waiting))
        self.index[rotation.members] = standing.index / rotation.ratio[self._weekday]
        if not self._punishing:
            self.asked[rotation.members[rotation.select(standing.index, self._weekday).asked]] = True

    def recommended(self, household: int) -> list[float]:
        load: list[float] = (self._offered if self.asked[household] else self._desired)[household].tolist()
        return load

    def follow(self, households: Positions) -> None:
        """These did exactly as recommended."""
        self.waiting[households] = False

    def act(self, household: int, load: list[float]) -> None:
        self.waiting[household] = False
        recommended = self.recommended(household)
        if load == recommended:
            return
        self._differing[household] = load
        allowed = self._mechanism.tolerance_kwh
        if any(load[slot] > with_slack(recommended[slot] + allowed) for slot in self.window):
            self._deviated[household] = not self.term.outside[household]

    def close_round(self) -> bool:
        """Whoever has not answered is silent. Returns whether a further round has opened."""
        self._silent |= self.waiting
        self.waiting = np.zeros_like(self.waiting)
        self._totals = self._conduct().loads(self.term, self.number).sum(axis=0)
        self._punishing |= self._starts_punishment()
        threshold = self._problem.call.threshold_kwh or 0.0
        shortfall = self._totals[self.window] - with_slack(threshold)
        if self._punishing or self._short or (shortfall <= 0).all():
            return False
        standbys = self._standbys(shortfall)
        if standbys is None:
            self._short = True
            return False
        for household in self._differing.keys() & set(standbys.tolist()):
            del self._differing[household]
        self.asked[standbys] = self.waiting[standbys] = True
        self.round += 1
        return True

    def settle(self, run: str) -> tuple[SettledDay, RunState]:
        state: State = "punishing" if self._punishing else "short" if self._short else "cooperating"
        price = Price(
            run=run,
            day=self.number,
            state=state,
            price_per_kwh=self._prices(state).tolist(),
            load_kwh=self._totals.tolist(),
            desired_kwh=self._problem.totals[self._weekday].tolist(),
            threshold_kwh=self._problem.call.threshold_kwh,
            asked=int(self.asked.sum()),
            deviated=int(self._deviated.sum()),
            silent=int(self._silent.sum()),
        )
        at_fault = self._deviated | (self.asked & self._silent)
        charges = state == "cooperating" and bool(self.window)
        conduct = self._conduct(charged=(at_fault | self.term.outside) & charges)
        settled = SettledDay(self.term.number, price, conduct, self.index[self.term.rotation.members])
        return settled, self._tomorrow(state, conduct.shifted, at_fault)

    def _starts_punishment(self) -> bool:
        return self._mechanism.punishment != "personal" and bool(self._deviated.any())

    def _duty_after(self, shifted: Bools) -> Floats:
        discount = self._mechanism.discount
        duty: Floats = (
            discount * self._standing.duty + (1 - discount) * shifted * self._problem.ratio[self._weekday]
        )
        return duty

    def _standbys(self, shortfall: Floats) -> Positions | None:
        """None if those who may be called cannot cover it. Then nobody is called in vain."""
        problem, weekday = self._problem, self._weekday
        cap, moved = problem.cap[weekday], problem.peaks[weekday].moved
        free = problem.available[weekday] & ~(self.asked | self._silent | self._deviated)
        within_cap = (cap > 0) & (self._duty_after(free) <= cap * (1 + RELATIVE))
        candidates = np.flatnonzero(free & within_cap & (moved[:, shortfall > 0] > 0).any(axis=1))
        order = (self._standing.duty[candidates] / cap[candidates]).argsort(kind="stable")
        added = self._offered[candidates] - self._desired[candidates]
        chosen = cover(order, moved[candidates], shortfall, added, problem.room(weekday, self._totals))
        return candidates[chosen.asked] if chosen.covered else None

    def _conduct(self, charged: Bools | bool = False) -> DayActions:
        flags = ASKED * self.asked + DEVIATED * self._deviated + SILENT * self._silent + CHARGED * charged
        differing = sorted(self._differing)
        loads = np.array([self._differing[household] for household in differing], float)
        slots = self._desired.shape[1]
        return DayActions(flags.astype(np.uint8), np.array(differing, np.intp), loads.reshape(-1, slots))

    def _prices(self, state: State) -> Floats:
        """Equation 3, and the peak price throughout the window unless all cooperate."""
        tariff, threshold = self._problem.tariff, self._problem.call.threshold_kwh
        peak = self._totals > (np.inf if threshold is None else with_slack(threshold))
        peak[self.window] |= state != "cooperating"
        return np.where(peak, tariff.peak_price, tariff.off_peak_price)

    def _tomorrow(self, state: State, shifted: Bools, at_fault: Bools) -> RunState:
        today, rotation, mechanism = self._standing, self.term.rotation, self._mechanism
        if state == "cooperating":
            still = at_fault[rotation.members]
            index = rotation.advance(
                today.index, self._weekday, shifted[rotation.members], still if still.any() else None
            )
        else:
            index = rotation.hold(today.index, self._weekday)
        punished_until = today.punished_until
        if self._starts_punishment():
            punished_until = (
                FOR_EVER if mechanism.punishment == "grim" else today.day + mechanism.punishment_days
            )
        present = self._problem.demands.present
        ignored = np.where(present & ~self._silent, 0, today.ignored + (self.asked & self._silent))
        leaving = (ignored >= mechanism.grace_days) & ~today.removed
        back = present & today.silent & ~self._silent & ~self._problem.offers.made & ~today.removed
        return replace(
            today,
            day=today.day + 1,
            index=index,
            duty=self._duty_after(shifted),
            ignored=ignored.astype(np.int32),
            silent=self._silent,
            removed=today.removed | leaving,
            punished_until=punished_until,
            wants_plan=bool(leaving.any() or (back.any() and any(self._problem.call.windows))),
        )
