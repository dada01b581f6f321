"""The rules of one day: whom to ask, who deviated, who covers, and what it costs."""

from itertools import count

import numpy as np

from ndsm.deviation import deviates
from ndsm.messages import Price, State
from ndsm.tolerance import RELATIVE, with_slack
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.cover import cover
from ndsm_utility.game import Asking
from ndsm_utility.mechanisms.ndsm.arrears import from_refusing, with_interest
from ndsm_utility.mechanisms.ndsm.records import PlannedLoads, PlayedDay
from ndsm_utility.mechanisms.ndsm.run_state import FOR_EVER, ActivePlan, RunState
from ndsm_utility.planned.asks import Answers, Recommendations
from ndsm_utility.settlement import ASKED, CHARGED, DEVIATED, REMOVED, SILENT, critical_peak_prices

_FLAGS = np.array([ASKED, DEVIATED, SILENT, CHARGED, REMOVED], np.uint8)


class Day:
    """Round 0 goes to everyone. Each later round calls standbys."""

    def __init__(self, plan: ActivePlan, state: RunState) -> None:
        self._plan, self.number = plan, state.day
        self._state, self._problem, self._mechanism = state, plan.problem, plan.problem.mechanism
        self._weekday = plan.weekday(self.number)
        self.window = self._problem.window(self._weekday)
        self._desired = self._problem.desired(self._weekday)
        self._offered = self._problem.offered(self._weekday)
        self._punishing = self.number < state.punished_until
        self._short = bool(self._problem.short[self._weekday])
        self._differing: dict[int, list[float]] = {}
        self.asked, self._deviated, self._silent = np.zeros((3, len(state.silent)), bool)
        rotation = plan.rotation
        self.index = np.zeros(len(self.asked))
        self.index[rotation.members] = state.index / rotation.ratio[self._weekday]
        if not self._punishing:
            self.asked[rotation.members] = rotation.turn(state.index, self._weekday).asked

    def play(self, run: str) -> Asking[tuple[PlayedDay, RunState]]:
        to, rounds = self._problem.demands.present, count()
        while to.any():
            sent = Recommendations(
                self.number, next(rounds), to, self.asked, self.index, self._desired, self._offered
            )
            self._judge(sent, (yield sent))
            to = self._call_standbys()
        return self._settle(run)

    def _judge(self, sent: Recommendations, answers: Answers) -> None:
        for household, load in answers.load_kwh.items():
            if load != (recommended := sent.load_kwh(household)):
                self._differing[household] = load
                if deviates(load, recommended, self.window, self._mechanism.tolerance_kwh):
                    self._deviated[household] = not self._plan.outside[household]
        self._silent |= answers.silent
        differing = sorted(self._differing)
        loads = np.array([self._differing[household] for household in differing], float)
        self._loads = PlannedLoads(
            self._plan.patterns[self._weekday],
            self.asked & ~self._silent,
            np.array(differing, np.intp),
            loads.reshape(-1, self._desired.shape[1]),
        )
        self._totals = self._loads.total_kwh
        self._punishing |= self._starts_punishment()

    def _call_standbys(self) -> Bools:
        called = np.zeros(len(self.asked), bool)
        shortfall = self._totals[self.window] - with_slack(self._problem.call.threshold_kwh or 0.0)
        if self._punishing or self._short or (shortfall <= 0).all():
            return called
        if (standbys := self._standbys(shortfall)) is None:
            self._short = True
            return called
        for household in self._differing.keys() & set(standbys.tolist()):
            del self._differing[household]
        self.asked[standbys] = called[standbys] = True
        return called

    def _settle(self, run: str) -> tuple[PlayedDay, RunState]:
        state: State = "punishing" if self._punishing else "short" if self._short else "cooperating"
        price = Price(
            run=run,
            day=self.number,
            state=state,
            price_per_kwh=self._prices(state).tolist(),
            load_kwh=self._totals.tolist(),
            desired_kwh=self._problem.totals[self._weekday].tolist(),
            threshold_kwh=self._problem.call.threshold_kwh,
            asked=int(np.count_nonzero(self.asked)),
            deviated=int(np.count_nonzero(self._deviated)),
            silent=int(np.count_nonzero(self._silent)),
        )
        at_fault = self._deviated | (self.asked & self._silent)
        tomorrow = self._tomorrow(state, self.asked & ~at_fault, at_fault)
        owing = (self._state.arrears > 0) & self._problem.demands.present
        charged = (at_fault | owing | self._plan.outside) & (state == "cooperating" and bool(self.window))
        marked = self.asked, self._deviated, self._silent, charged, tomorrow.removed & ~self._state.removed
        flags = np.einsum("f,fh->h", _FLAGS, np.array(marked).view(np.uint8))
        index = self.index[self._plan.rotation.members]
        return PlayedDay(self._plan, price, flags, index, self._loads), tomorrow

    def _starts_punishment(self) -> bool:
        return self._mechanism.punishment != "personal" and bool(self._deviated.any())

    def _duty_after(self, shifted: Bools) -> Floats:
        discount = self._mechanism.discount
        duty: Floats = (
            discount * self._state.duty + (1 - discount) * shifted * self._problem.ratio[self._weekday]
        )
        return duty

    def _standbys(self, shortfall: Floats) -> Positions | None:
        """None if those who may be called cannot cover it. Then nobody is called in vain."""
        problem, weekday = self._problem, self._weekday
        cap, moved = problem.cap[weekday], problem.peaks[weekday].moved
        free = problem.available[weekday] & ~(self.asked | self._silent | self._deviated)
        within_cap = (cap > 0) & (self._duty_after(free) <= cap * (1 + RELATIVE))
        candidates = np.flatnonzero(free & within_cap & (moved[:, shortfall > 0] > 0).any(axis=1))
        order = (self._state.duty[candidates] / cap[candidates]).argsort(kind="stable")
        added = self._offered[candidates] - self._desired[candidates]
        chosen = cover(order, moved[candidates], shortfall, added, problem.room(weekday, self._totals))
        return candidates[chosen.asked] if chosen.covered else None

    def _prices(self, state: State) -> Floats:
        """Equation 3, and the peak price throughout the window unless all cooperate."""
        tariff = self._problem.tariff
        prices = critical_peak_prices(tariff, self._totals, self._problem.call.threshold_kwh)
        if state != "cooperating":
            prices[self.window] = tariff.peak_price
        return prices

    def _arrears_after(self, state: State, at_fault: Bools, punished_until: int) -> Floats:
        today, tariff, arrears = self._state, self._problem.tariff, self._state.arrears
        if not (at_fault.any() or arrears.any()):
            return arrears
        if state == "cooperating" and arrears.any():
            # Those at fault and those outside pay the peak price anyway, so theirs repays nothing.
            kwh = self._loads.kwh[:, self.window].sum(axis=1)
            paid = (tariff.peak_price - tariff.off_peak_price) * kwh * ~(at_fault | self._plan.outside)
            arrears = np.maximum(arrears - paid, 0)
        if at_fault.any() and punished_until < FOR_EVER:
            days = range(max(today.punished_until - today.day, 0), max(punished_until - today.day, 1))
            rotation, paused = self._plan.rotation, state != "cooperating"
            gain = from_refusing(rotation, today.index, self._weekday, self.asked, days, paused)
            arrears = arrears + gain * at_fault
        return with_interest(arrears, self._mechanism.discount)

    def _tomorrow(self, state: State, shifted: Bools, at_fault: Bools) -> RunState:
        today, rotation, mechanism = self._state, self._plan.rotation, self._mechanism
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
        return RunState(
            day=today.day + 1,
            index=index,
            duty=self._duty_after(shifted),
            ignored=ignored.astype(np.int32),
            silent=self._silent,
            removed=today.removed | leaving,
            arrears=self._arrears_after(state, at_fault, punished_until),
            punished_until=punished_until,
            wants_plan=bool(leaving.any() or (back.any() and any(self._problem.call.windows))),
        )
