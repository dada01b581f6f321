"""N-DSM as the paper has it: loads repeat, so the turns are planned and audited ahead."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ndsm.messages import Stage
from ndsm.week import WEEKDAYS
from ndsm_utility.arrays import Bools
from ndsm_utility.game import Asking, Game
from ndsm_utility.mechanisms.ndsm.day import Day
from ndsm_utility.mechanisms.ndsm.endings import paying_days
from ndsm_utility.mechanisms.ndsm.preparation import prepare
from ndsm_utility.mechanisms.ndsm.records import plan_record, read_day, read_plan, read_state, state_record
from ndsm_utility.mechanisms.ndsm.run_state import ActivePlan, RunState
from ndsm_utility.paying_day import PayingDay
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import SettledDay
from ndsm_utility.store import Record, Records


class PlannedNdsm(Game):
    _active: ActivePlan

    def __init__(self, settings: Settings, run: str) -> None:
        super().__init__(settings, run)
        self._state = RunState.initial(len(settings.roster.meters))

    @property
    def active(self) -> ActivePlan:
        return self._active

    @property
    def day(self) -> int:
        return self._state.day

    @property
    def silent(self) -> Bools:
        return self._state.silent

    @property
    def wants_plan(self) -> bool:
        return self._state.wants_plan

    @property
    def unheard(self) -> Bools:
        problem = self._active.problem
        answered = problem.offers.made if any(problem.call.windows) else problem.demands.present
        return ~(answered | self._state.removed)

    def request_plan(self) -> None:
        self._state = replace(self._state, wants_plan=True)

    def make_plan(self) -> Asking[None]:
        earlier = self._active if self.plan else None
        self._active = yield from prepare(self.settings, earlier, self._state)
        self.plan, self._state = self._active.summary, self._active.begin(self._state, earlier)

    def play_day(self) -> Asking[SettledDay]:
        self._played, self._state = yield from Day(self._active, self._state).play(self.run)
        return self._played.settled()

    def announce(self, stage: Stage) -> dict[str, Any]:
        if self.plan is None:
            return {}
        problem = self._active.problem
        short = [name for weekday, name in enumerate(WEEKDAYS) if problem.short[weekday % problem.period]]
        return problem.call.announce(self.plan.day) | {"short_weekdays": short if stage == "running" else []}

    def coming_requests(self) -> Iterator[Bools]:
        plan, state, nobody = self._active, self._state, np.zeros_like(self.silent)
        index, day = state.index, state.day
        if state.punished_until >= self.settings.days:
            return
        while day < state.punished_until:
            yield nobody
            index, day = plan.rotation.hold(index, plan.weekday(day)), day + 1
        for turn in plan.rotation.turns(index, plan.weekday(day)):
            asked = nobody.copy()
            asked[plan.rotation.members] = turn.asked
            yield asked

    def plan_records(self) -> list[Record]:
        return [plan_record(self._active), state_record(self._state)]

    def day_records(self) -> list[Record]:
        return [self._played.record(), state_record(self._state)]

    def restore(self, records: Records) -> None:
        if plans := records.count("term"):
            self._active = read_plan(records, self.settings, plans - 1)
            self.plan = self._active.summary
        if records.count("standing"):
            self._state = read_state(records)
        if self.day != records.count("day"):
            raise records.damaged("its state is not that of its last day")

    def paying_days(self, records: Records) -> list[PayingDay]:
        numbers = reversed(range(records.count("term")))
        return paying_days((read_plan(records, self.settings, number) for number in numbers), self.settings)

    def settled_days(self, records: Records, first: int) -> Iterator[SettledDay]:
        plan = None
        for day in range(first, records.count("day")):
            played = read_day(records, self.settings, day, plan)
            plan = played.plan
            yield played.settled()
