"""Collects the enrolments and offers that a plan needs, and checks that each makes sense."""

from collections.abc import Iterable, Sequence

import numpy as np

from ndsm import topics
from ndsm.messages import Demand, Enrolment, EnrolmentBatch, Message, Offer, OfferBatch, Programme, Terms
from ndsm.tolerance import RELATIVE
from ndsm.week import WEEKDAYS
from ndsm.wire import Envelope, Rejected
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.directory import Directory
from ndsm_utility.planning.goal import Call, Demands, Offers
from ndsm_utility.question import Late, Question

_MOST_NAMED = 200


class _Gathering(Question):
    def __init__(self, programme: Programme, directory: Directory, waiting: Bools) -> None:
        self.programme, self.waiting, self._directory = programme, waiting.copy(), directory

    def ask(self, attempt: int) -> Iterable[Envelope]:
        # Naming the few who are missing spares the rest from answering again.
        senders = self._directory.senders(self.waiting)
        named = senders if len(senders) <= _MOST_NAMED else None
        return [Envelope(topics.PROGRAMME, self.programme.model_copy(update={"waiting_for": named}), True)]

    def _awaited(self, positions: Positions) -> list[int]:
        """Which of these are new. The first answer stands."""
        fresh: list[int] = np.flatnonzero(self.waiting[positions]).tolist()
        if not fresh:
            raise Late
        return fresh

    def _stacked(self, loads: Sequence[list[list[float]]], rows: int, name: str) -> Floats:
        """By weekday, household and slot."""
        if any(len(row) != self.programme.slots for load in loads for row in load):
            raise Rejected("length", f"each row of {name} must have {self.programme.slots} values")
        return np.array([load * (rows // len(load)) for load in loads], float).swapaxes(0, 1)


class Enrolling(_Gathering):
    """A household that does not answer keeps its earlier enrolment, if it has one."""

    kind = "enrolment"

    def __init__(self, programme: Programme, directory: Directory, earlier: Demands | None) -> None:
        expected = directory.expected_on(programme.day)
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
        if message.day < self.programme.day:
            raise Late
        if message.day > self.programme.day:
            raise Rejected("day", f"enrolments are for day {self.programme.day}, not {message.day}")
        demands: list[Demand]
        if isinstance(message, Enrolment):
            positions, demands = np.array([self._directory.lone(sender)]), [message]
        else:
            positions, demands = self._directory.behind(sender, message.meters), list(message.meters.values())
        fresh = self._awaited(positions)
        self._enrol(positions[fresh], [demands[number] for number in fresh])

    def demands(self) -> Demands:
        alike = all((loads == loads[0]).all() for loads in (self._desired, self._shiftable))
        rows = slice(1 if alike else None)
        return Demands(self._desired[rows], self._shiftable[rows], self._present)

    def _enrol(self, positions: Positions, demands: list[Demand]) -> None:
        lengths = {len(rows) for demand in demands for rows in (demand.load_kwh, demand.shiftable_kwh)}
        if not lengths <= {1, 7}:
            raise Rejected("length", "load_kwh and shiftable_kwh must have 1 row, or 7")
        rows = max(lengths)
        desired = self._stacked([demand.load_kwh for demand in demands], rows, "load_kwh")
        shiftable = self._stacked([demand.shiftable_kwh for demand in demands], rows, "shiftable_kwh")
        if (shiftable > desired * (1 + RELATIVE)).any():
            raise Rejected("impossible", "shiftable_kwh exceeds load_kwh")
        if rows > len(self._desired):
            self._desired, self._shiftable = (
                self._desired.repeat(7, axis=0),
                self._shiftable.repeat(7, axis=0),
            )
        self._desired[:, positions], self._shiftable[:, positions] = desired, shiftable
        self._present[positions], self.waiting[positions] = True, False


class Offering(_Gathering):
    kind = "offer"

    def __init__(
        self, programme: Programme, directory: Directory, waiting: Bools, demands: Demands, call: Call
    ) -> None:
        super().__init__(programme, directory, waiting)
        self._demands = demands
        self._in_window = np.array([np.isin(range(programme.slots), window) for window in call.windows])
        self.offers = Offers.none(demands)

    def take(self, sender: str, message: Message) -> None:
        assert isinstance(message, Offer | OfferBatch)
        if message.call != self.programme.call:
            raise Late
        terms: list[Terms]
        if isinstance(message, Offer):
            positions, terms = np.array([self._directory.lone(sender)]), [message]
        else:
            positions, terms = self._directory.behind(sender, message.meters), list(message.meters.values())
        fresh = self._awaited(positions)
        self._offer(positions[fresh], [terms[number] for number in fresh])

    def _offer(self, positions: Positions, terms: list[Terms]) -> None:
        rows, offers = len(self._in_window), self.offers
        if any(len(each.load_kwh) != rows or len(each.discomfort) != rows for each in terms):
            raise Rejected("length", f"load_kwh and discomfort must have {rows} entries, one for each window")
        load = self._stacked([each.load_kwh for each in terms], rows, "load_kwh")
        self._check(load, self._demands.desired[:, positions], self._demands.shiftable[:, positions])
        offers.load[:, positions] = load
        offers.discomfort[:, positions] = np.array([each.discomfort for each in terms]).T
        offers.max_discomfort[positions] = [each.max_discomfort for each in terms]
        for position, each in zip(positions.tolist(), terms, strict=True):
            for weekday in each.cannot_shift:
                offers.blocked[WEEKDAYS.index(weekday), position] = True
        offers.made[positions], self.waiting[positions] = True, False

    def _check(self, load: Floats, desired: Floats, shiftable: Floats) -> None:
        allowed = self.programme.tolerance_kwh + RELATIVE * desired.sum(axis=2, keepdims=True)
        if (abs((load - desired).sum(axis=2, keepdims=True)) > allowed).any():
            raise Rejected("impossible", "the shifted pattern must keep the day's energy")
        if (load < desired - shiftable - allowed).any():
            raise Rejected("impossible", "the shifted pattern moves load that is not shiftable")
        if ((load > desired) & self._in_window[:, None]).any():
            raise Rejected("impossible", "the shifted pattern adds load in the window")
