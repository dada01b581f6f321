"""A fleet on day 0: what its meters tell the utility, and the true costs that only the lab knows."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ndsm.messages import Spread
from ndsm.week import WEEKDAYS
from ndsm_analysis.day_game import DayGame
from ndsm_analysis.offline_enrolment import OfflineEnrolment
from ndsm_lab.scenario.fleet import Fleet
from ndsm_utility.arrays import Floats, Positions, on
from ndsm_utility.goal import call_for, threshold_for
from ndsm_utility.mechanisms.ndsm.advice import plan_or_advise
from ndsm_utility.mechanisms.ndsm.planner import Plan, plan
from ndsm_utility.mechanisms.ndsm.problem import Problem
from ndsm_utility.mechanisms.ndsm.rotation import Rotation
from ndsm_utility.mechanisms.ndsm.shares import cost_of_shares, solve_shares


class DayZero:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self._survey = fleet, OfflineEnrolment(fleet)
        self.inputs = self._survey.inputs
        self.threshold_kwh = threshold_for(self.inputs.tariff, self.inputs.demands)
        number_of = {name: number for number, members in enumerate(fleet.groups) for name in members.ids}
        #: Each household's position in the fleet's groups.
        self.group_of = np.array([number_of[name] for name in fleet.ids])
        _, self._k, self.omega = fleet.costs()

    @cached_property
    def problem(self) -> Problem:
        """The design problem after the first round of offers."""
        call = call_for(self.threshold_kwh, self.inputs.demands)
        return self.inputs.problem(call, self._survey.offers(call))

    @property
    def weights(self) -> Floats:
        """Each weekday's weight in a discounted daily cost. There is one where all days are alike."""
        return on(self.problem.first, self.problem.weights)

    def plan(self, advise: bool = False) -> Plan:
        """Raises `NoSoundPlan`, which with `advise` names a goal within reach."""
        return self._survey.carry_out((plan_or_advise if advise else plan)(self.inputs))

    def schedule(self, plan: Plan, days: int) -> Iterator[tuple[int, Positions]]:
        """Each day's weekday, and who is asked on it while all comply."""
        rotation = Rotation(plan.problem, plan.shares)
        for turn in islice(rotation.turns(rotation.start(self.inputs.owed), plan.problem.first), days):
            yield turn.weekday, rotation.members[turn.asked]

    def bound(self) -> float | None:
        """The value of linear programme (10) on the first offers, with no audit. None if it has none."""
        shares = solve_shares(self.problem)
        return None if shares is None else cost_of_shares(self.problem, shares)

    def offered(self, weekday: int, spread: Spread) -> Floats:
        """The loads that the meters offer. Those that cannot shift on that weekday keep their own."""
        offers = self._survey.offers(call_for(self.threshold_kwh, self.inputs.demands, spread))
        blocked = offers.blocked[weekday, :, None]
        return np.where(blocked, self.problem.desired(weekday), on(weekday, offers.load))

    def game(self, weekday: int) -> DayGame:
        tariff, demands = self.inputs.tariff, self.inputs.demands
        free = np.array([WEEKDAYS[weekday] not in each.group.cannot_shift for each in self.fleet.groups])
        return DayGame(
            desired=on(weekday, demands.desired),
            shiftable=on(weekday, demands.shiftable) * free[self.group_of, None],
            k=self._k,
            omega=self.omega,
            threshold_kwh=math.inf if self.threshold_kwh is None else self.threshold_kwh,
            off_peak_price=tariff.off_peak_price,
            peak_price=tariff.peak_price,
        )

    def true_discomfort(self, problem: Problem) -> Floats:
        """Of each offer, by weekday and household, whatever its meter declared."""
        return np.array([self.game(w).discomfort(problem.offered(w)) for w in range(problem.period)])
