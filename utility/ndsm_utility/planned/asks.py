"""What a game may ask of the fleet in protocol 1, and the answers that it is sent."""

from dataclasses import dataclass
from typing import NamedTuple

from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.goal import Call, Demands


class CallForEnrolments(NamedTuple):
    """Answered by `Enrolled`. A household that does not answer keeps its `earlier` enrolment."""

    earlier: Demands | None


class Enrolled(NamedTuple):
    demands: Demands
    answered: Bools


class CallForOffers(NamedTuple):
    """Answered by `Offers`."""

    to: Bools
    demands: Demands
    call: Call


@dataclass(frozen=True)
class Recommendations:
    """One round of a day. Answered by `Answers`."""

    day: int
    round: int
    to: Bools
    asked: Bools
    index: Floats
    desired_kwh: Floats
    offered_kwh: Floats

    def load_kwh(self, household: int) -> list[float]:
        loads = self.offered_kwh if self.asked[household] else self.desired_kwh
        load: list[float] = loads[household].tolist()
        return load


class Answers(NamedTuple):
    """Whoever is in neither did exactly as recommended."""

    silent: Bools
    load_kwh: dict[int, list[float]]
