"""The planned game in the ledger, which is format 1. The records' keys are the fields' names: keep them."""

from dataclasses import asdict, dataclass

import numpy as np

from ndsm.messages import Price
from ndsm.week import weekday_of
from ndsm_utility.arrays import Floats, Positions
from ndsm_utility.goal import Call, Demands, Offers
from ndsm_utility.mechanisms.ndsm.problem import Problem
from ndsm_utility.mechanisms.ndsm.run_state import ActivePlan, Debts, RunState
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import ASKED, SILENT, Flags, SettledDay, shifted_in
from ndsm_utility.store import Record, Records


@dataclass(frozen=True)
class DayActions:
    """What every household did. A load is kept only where it differs from the recommendation."""

    flags: Flags
    differing: Positions
    differing_kwh: Floats

    def loads(self, plan: ActivePlan, day: int) -> Floats:
        """A silent household's load is an estimate: its desired pattern."""
        weekday = plan.weekday(day)
        loads = plan.problem.desired(weekday).copy()
        answered_request = np.flatnonzero(self.flags & (ASKED | SILENT) == ASKED)
        loads[answered_request] = plan.problem.offered(weekday).take(answered_request, axis=0)
        loads[self.differing] = self.differing_kwh
        return loads


@dataclass(frozen=True)
class PlayedDay:
    plan: ActivePlan
    price: Price
    actions: DayActions
    #: The index that each member of the rotation was told.
    member_index: Floats
    #: What `actions` come to, by household and slot.
    load_kwh: Floats

    def record(self) -> Record:
        facts = {"term": self.plan.number, "price": self.price.model_dump()}
        return Record("day", self.price.day, facts, vars(self.actions) | {"index": self.member_index})

    def settled(self) -> SettledDay:
        plan, problem, flags = self.plan, self.plan.problem, self.actions.flags
        weekday, index = plan.weekday(self.price.day), np.zeros(len(flags))
        index[plan.rotation.members] = self.member_index
        return SettledDay(
            plan.summary,
            self.price,
            problem.window(weekday),
            flags,
            load_kwh=self.load_kwh,
            desired_kwh=problem.desired(weekday),
            discomfort=problem.discomfort[weekday] * shifted_in(flags),
            index=index,
            limit=problem.limit[weekday] / problem.ratio[weekday],
            threatens=not problem.short[weekday],
            unplanned=self.actions.differing,
            plan_weekday=weekday,
        )


def read_day(records: Records, settings: Settings, day: int, plan: ActivePlan | None) -> PlayedDay:
    """`plan` is used if it is the day's."""
    facts, arrays = records.get("day", day)
    if plan is None or plan.number != facts["term"]:
        plan = read_plan(records, settings, facts["term"])
    actions = DayActions(arrays["flags"], arrays["differing"], arrays["differing_kwh"])
    return PlayedDay(
        plan, Price.model_validate(facts["price"]), actions, arrays["index"], actions.loads(plan, day)
    )


def plan_record(plan: ActivePlan) -> Record:
    problem = plan.problem
    facts = {"day": plan.day, "call": asdict(problem.call), "abandoned": problem.abandoned}
    arrays = vars(problem.demands) | vars(problem.offers) | vars(plan.debts)
    arrays |= {"shares": plan.shares, "outside": plan.outside}
    return Record("term", plan.number, facts | {"figures": plan.figures}, arrays)


def read_plan(records: Records, settings: Settings, number: int) -> ActivePlan:
    facts, arrays = records.get("term", number)
    day = facts["day"]
    demands = Demands(arrays["desired"], arrays["shiftable"], arrays["present"])
    offers = Offers(*(arrays[name] for name in ("load", "discomfort", "max_discomfort", "blocked", "made")))
    weekday, call = weekday_of(settings.start, day), Call(**facts["call"])
    problem = Problem(
        settings.tariff_on(day), settings.ndsm, weekday, demands, call, offers, facts["abandoned"]
    )
    debts = Debts(arrays["owed"], arrays["strain"])
    return ActivePlan(number, day, problem, arrays["shares"], debts, arrays["outside"], facts["figures"])


def state_record(state: RunState) -> Record:
    arrays = {name: value for name, value in vars(state).items() if isinstance(value, np.ndarray)}
    facts = {name: value for name, value in vars(state).items() if name not in arrays}
    if not state.arrears.any():
        del arrays["arrears"]
    return Record("standing", 0, facts, arrays, replaces=True)


def read_state(records: Records) -> RunState:
    facts, arrays = records.get("standing", 0)
    return RunState(**{"arrears": np.zeros_like(arrays["duty"])} | facts | arrays)
