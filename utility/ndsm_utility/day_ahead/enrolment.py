"""Collects protocol 2's enrolments and offers, and checks that each makes sense."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ndsm.energy import MOST_KWH, metered_kwh
from ndsm.messages import Message, Programme
from ndsm.messages2 import Costs, Enrolment2, EnrolmentBatch2, Household2, Offer2, OfferBatch2
from ndsm.week import WEEKDAYS
from ndsm.wire import Rejected
from ndsm_utility.arrays import Bools, Positions
from ndsm_utility.day_ahead.asks import CallForCosts, CallForHouseholds
from ndsm_utility.day_ahead.households import Households
from ndsm_utility.directory import Directory
from ndsm_utility.planned.enrolment import stacked
from ndsm_utility.question import Gathering, Late


class Enrolling2(Gathering):
    kind = "enrolment"

    def __init__(self, programme: Programme, directory: Directory, ask: CallForHouseholds) -> None:
        expected = directory.expected_on(programme.day)
        super().__init__(programme, directory, expected)
        self._needs_patterns, self._homes = ask.needs_patterns, ask.earlier.copy()
        self._homes.present[~expected] = False

    def take(self, sender: str, message: Message) -> None:
        assert isinstance(message, Enrolment2 | EnrolmentBatch2)
        self._check_day(message.day)
        self._take_each(sender, message, self._enrol)

    def _enrol(self, positions: Positions, bodies: list[Household2]) -> None:
        if self._needs_patterns:
            if any(body.pattern is None for body in bodies):
                raise Rejected("impossible", "this run plays mean days, so pattern must be given")
            self._take_patterns(positions, [body.pattern.load_kwh for body in bodies if body.pattern])
        names = ("shiftable", "circuit", "standby", "statements")
        self.take_facts(positions, **{name: [getattr(body, name) for body in bodies] for name in names})

    def take_facts(self, positions: Positions, **facts: ArrayLike) -> None:
        """As `Households` names them."""
        for name, values in facts.items():
            getattr(self._homes, name)[positions] = values
        self._homes.present[positions], self.waiting[positions] = True, False

    def answers(self) -> tuple[Households, Bools]:
        homes = self._homes
        if homes.present.any():
            self._warn_of_missing()
        homes.pattern_kwh[:, ~homes.present] = 0
        return homes, homes.present & ~self.waiting

    def _take_patterns(self, positions: Positions, loads: list[list[list[float]]]) -> None:
        if not (lengths := set(map(len, loads))) <= {1, 7}:
            raise Rejected("length", "the pattern's load_kwh must have 1 row, or 7")
        load = stacked(loads, max(lengths), self.programme.slots, "load_kwh")
        self._directory.check_capacity(positions, load)
        if (load > MOST_KWH).any():
            raise Rejected("impossible", f"a slot has {load.max():g} kWh, and the most is {MOST_KWH}")
        if len(load) > len(known := self._homes.pattern_kwh):
            grown = known.repeat(7, axis=0) if len(known) else np.zeros((len(load), *known.shape[1:]))
            self._homes = replace(self._homes, pattern_kwh=grown)
        self._homes.pattern_kwh[:, positions] = np.stack(
            metered_kwh(np.moveaxis(load, 2, 0), np.floor), axis=2
        )


class Offering2(Gathering):
    kind = "offer"

    def __init__(self, programme: Programme, directory: Directory, ask: CallForCosts) -> None:
        invitation = programme.model_copy(update={"stage": "offering", "call": f"day-{programme.day}"})
        super().__init__(invitation, directory, ask.to)
        self._homes = ask.households.copy()

    def take(self, sender: str, message: Message) -> None:
        assert isinstance(message, Offer2 | OfferBatch2)
        if message.call != self.programme.call:
            raise Late
        self._take_each(sender, message, self._offer)

    def _offer(self, positions: Positions, bodies: list[Costs]) -> None:
        if any(len(body.k) != self.programme.slots for body in bodies):
            raise Rejected("length", f"k must have {self.programme.slots} values")
        costs = {name: [getattr(body, name) for body in bodies] for name in ("k", "omega", "max_discomfort")}
        self.take_costs(
            positions, [[name in body.cannot_shift for body in bodies] for name in WEEKDAYS], **costs
        )

    def take_costs(self, positions: Positions, blocked: ArrayLike, **costs: ArrayLike) -> None:
        """As `Households` names them."""
        for name, values in costs.items():
            getattr(self._homes, name)[positions] = values
        self._homes.blocked[:, positions] = blocked
        self._homes.offered[positions], self.waiting[positions] = True, False

    def answers(self) -> Households:
        self._warn_of_missing()
        return self._homes
