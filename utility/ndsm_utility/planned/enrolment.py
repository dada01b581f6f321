"""Collects the enrolments and offers that a plan needs, and checks that each makes sense."""

from collections.abc import Sequence

import numpy as np

from ndsm.messages import Demand, Enrolment, EnrolmentBatch, Message, Offer, OfferBatch, Programme, Terms
from ndsm.tolerance import RELATIVE
from ndsm.week import WEEKDAYS
from ndsm.wire import Rejected
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.directory import Directory
from ndsm_utility.goal import Demands, Offers
from ndsm_utility.planned.asks import CallForEnrolments, CallForOffers, Enrolled
from ndsm_utility.question import Gathering, Late

#: A real meter rounds each value to a whole watt-hour.
ROUNDING_KWH = 0.0005


def stacked(loads: Sequence[list[list[float]]], rows: int, slots: int, name: str) -> Floats:
    """By weekday, household and slot."""
    if any(len(row) != slots for load in loads for row in load):
        raise Rejected("length", f"each row of {name} must have {slots} values")
    return np.array([load * (rows // len(load)) for load in loads], float).swapaxes(0, 1)


class Enrolling(Gathering):
    kind = "enrolment"

    def __init__(self, programme: Programme, directory: Directory, ask: CallForEnrolments) -> None:
        expected, earlier = directory.expected_on(programme.day), ask.earlier
        super().__init__(programme, directory, expected)
        if earlier:
            self._present = earlier.present & expected
            self._desired = earlier.desired * self._present[:, None]
            self._shiftable = earlier.shiftable * self._present[:, None]
        else:
            self._present = np.zeros_like(expected)
            self._desired, self._shiftable = (np.zeros((1, len(expected), programme.slots)) for _ in range(2))

    def take(self, sender: str, message: Message) -> None:
        assert isinstance(message, Enrolment | EnrolmentBatch)
        self._check_day(message.day)
        self._take_each(sender, message, self._enrol)

    def answers(self) -> Enrolled:
        if self._present.any():
            self._warn_of_missing()
        alike = all((loads == loads[0]).all() for loads in (self._desired, self._shiftable))
        rows = slice(1 if alike else None)
        demands = Demands(self._desired[rows], self._shiftable[rows], self._present)
        return Enrolled(demands, self._present & ~self.waiting)

    def _enrol(self, positions: Positions, demands: list[Demand]) -> None:
        lengths = {len(rows) for demand in demands for rows in (demand.load_kwh, demand.shiftable_kwh)}
        if not lengths <= {1, 7}:
            raise Rejected("length", "load_kwh and shiftable_kwh must have 1 row, or 7")
        rows, slots = max(lengths), self.programme.slots
        desired = stacked([demand.load_kwh for demand in demands], rows, slots, "load_kwh")
        shiftable = stacked([demand.shiftable_kwh for demand in demands], rows, slots, "shiftable_kwh")
        self.take_loads(positions, desired, shiftable)

    def take_loads(self, positions: Positions, desired: Floats, shiftable: Floats) -> None:
        """By weekday, household and slot. Raises `Rejected`, having changed nothing."""
        if (shiftable > desired * (1 + RELATIVE)).any():
            raise Rejected("impossible", "shiftable_kwh exceeds load_kwh")
        self._directory.check_capacity(positions, desired)
        if len(desired) > len(self._desired):
            self._desired, self._shiftable = (
                self._desired.repeat(7, axis=0),
                self._shiftable.repeat(7, axis=0),
            )
        self._desired[:, positions], self._shiftable[:, positions] = desired, shiftable
        self._present[positions], self.waiting[positions] = True, False


class Offering(Gathering):
    kind = "offer"

    def __init__(self, programme: Programme, directory: Directory, ask: CallForOffers) -> None:
        invitation = programme.model_copy(update={"stage": "offering"} | ask.call.announce(programme.day))
        super().__init__(invitation, directory, ask.to)
        self._demands = ask.demands
        self._in_window = np.array([np.isin(range(programme.slots), window) for window in ask.call.windows])
        self._offers = Offers.none(ask.demands)

    def take(self, sender: str, message: Message) -> None:
        assert isinstance(message, Offer | OfferBatch)
        if message.call != self.programme.call:
            raise Late
        self._take_each(sender, message, self._offer)

    def answers(self) -> Offers:
        self._warn_of_missing()
        return self._offers

    def _offer(self, positions: Positions, terms: list[Terms]) -> None:
        rows = len(self._in_window)
        if any(len(each.load_kwh) != rows or len(each.discomfort) != rows for each in terms):
            raise Rejected("length", f"load_kwh and discomfort must have {rows} entries, one for each window")
        load = stacked([each.load_kwh for each in terms], rows, self.programme.slots, "load_kwh")
        discomfort, blocked = np.array([each.discomfort for each in terms]).T, np.zeros((7, len(terms)), bool)
        for number, each in enumerate(terms):
            for weekday in each.cannot_shift:
                blocked[WEEKDAYS.index(weekday), number] = True
        self.take_terms(
            positions, load, discomfort, np.array([each.max_discomfort for each in terms]), blocked
        )

    def take_terms(
        self, positions: Positions, load: Floats, discomfort: Floats, most: Floats, blocked: Bools
    ) -> None:
        """As `Offers` holds them. Raises `Rejected`, having changed nothing."""
        offers = self._offers
        self._check(load, self._demands.desired[:, positions], self._demands.shiftable[:, positions])
        self._directory.check_capacity(positions, load)
        offers.load[:, positions] = load
        offers.discomfort[:, positions], offers.max_discomfort[positions] = discomfort, most
        offers.blocked[:, positions] = blocked
        offers.made[positions], self.waiting[positions] = True, False

    def _check(self, load: Floats, desired: Floats, shiftable: Floats) -> None:
        allowed = self.programme.tolerance_kwh + RELATIVE * desired.sum(axis=2, keepdims=True)
        gained = (load - desired).sum(axis=2, keepdims=True)
        # Only an offer in whole watt-hours is forgiven their rounding.
        whole = (abs(load * 1000 - np.rint(load * 1000)) < 1e-6).all(axis=2, keepdims=True)
        if (off := abs(gained) > allowed + whole * ROUNDING_KWH * self.programme.slots).any():
            energy = desired.sum(axis=2, keepdims=True)[off][0]
            raise Rejected(
                "impossible",
                f"the shifted pattern must keep the day's energy: it has {energy + gained[off][0]:.6g} kWh, "
                f"and the enrolment {energy:.6g}",
            )
        least = desired - shiftable
        for wrong, deed, bound in (
            (load < least - allowed - whole * ROUNDING_KWH, "moves load that is not shiftable", least),
            (
                (load > desired + whole * ROUNDING_KWH) & self._in_window[:, None],
                "adds load in the window",
                desired,
            ),
        ):
            if wrong.any():
                figures = f"{load[wrong][0]:.6g} kWh against {bound[wrong][0]:.6g}"
                raise Rejected(
                    "impossible", f"the shifted pattern {deed}: slot {np.argwhere(wrong)[0, 2]} has {figures}"
                )
        # Planning relies on no offer adding anything in the window.
        np.minimum(load, desired, out=load, where=self._in_window[:, None])
