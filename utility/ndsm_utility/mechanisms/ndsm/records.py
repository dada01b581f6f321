"""The planned game in the ledger, which is format 1. The records' keys are the fields' names: keep them."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from ndsm.messages import Price
from ndsm.week import weekday_of
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.goal import Call, Demands, Offers
from ndsm_utility.loads import Loads
from ndsm_utility.mechanisms.ndsm.problem import Problem
from ndsm_utility.mechanisms.ndsm.run_state import ActivePlan, Debts, RunState
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import ASKED, SILENT, Flags, SettledDay, shifted_in
from ndsm_utility.store import Arrays, Record, Records


class PlannedLoads(Loads):
    """Each household's is its desired pattern, its offered one, or one of the few `differing`.

    A silent household's is an estimate: its desired pattern. Bills need no array of them all.
    """

    def __init__(
        self, patterns: tuple[Loads, Loads], offering: Bools, differing: Positions, differing_kwh: Floats
    ) -> None:
        (self.desired, self._offered), self._offering = patterns, np.flatnonzero(offering)
        self.differing, self.differing_kwh = differing, differing_kwh

    @cached_property
    def kwh(self) -> Floats:
        return self._chosen(self.desired.kwh.copy(), self._offered.kwh, self.differing_kwh)

    def cost(self, price_per_kwh: Floats) -> Floats:
        parts = self.desired, self._offered, Loads(self.differing_kwh)
        return self._chosen(*(each.cost(price_per_kwh) for each in parts))

    def _chosen(self, desired: Floats, offered: Floats, differing: Floats) -> Floats:
        desired[self._offering] = offered.take(self._offering, axis=0)
        desired[self.differing] = differing
        return desired


@dataclass(frozen=True)
class PlayedDay:
    plan: ActivePlan
    price: Price
    flags: Flags
    #: The index that each member of the rotation was told.
    member_index: Floats
    loads: PlannedLoads

    def record(self) -> Record:
        facts = {"term": self.plan.number, "price": self.price.model_dump()}
        differing: Arrays = {"differing": self.loads.differing, "differing_kwh": self.loads.differing_kwh}
        arrays: Arrays = {"flags": self.flags, **differing, "index": self.member_index}
        return Record("day", self.price.day, facts, arrays)

    def settled(self) -> SettledDay:
        plan, problem, flags = self.plan, self.plan.problem, self.flags
        weekday, index = plan.weekday(self.price.day), np.zeros(len(flags))
        index[plan.rotation.members] = self.member_index
        return SettledDay(
            plan.summary,
            self.price,
            problem.window(weekday),
            flags,
            self.loads,
            self.loads.desired,
            discomfort=problem.discomfort[weekday] * shifted_in(flags),
            index=index,
            limit=problem.limit[weekday] / problem.ratio[weekday],
            threatens=not problem.short[weekday],
            unplanned=self.loads.differing,
            plan_weekday=weekday,
        )


def read_day(records: Records, settings: Settings, day: int, plan: ActivePlan | None) -> PlayedDay:
    """`plan` is used if it is the day's."""
    facts, arrays = records.get("day", day)
    if plan is None or plan.number != facts["term"]:
        plan = read_plan(records, settings, facts["term"])
    flags, patterns = arrays["flags"], plan.patterns[plan.weekday(day)]
    offering = flags & (ASKED | SILENT) == ASKED
    loads = PlannedLoads(patterns, offering, arrays["differing"], arrays["differing_kwh"])
    return PlayedDay(plan, Price.model_validate(facts["price"]), flags, arrays["index"], loads)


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
