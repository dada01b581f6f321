"""How a household answers a recommendation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ndsm.tolerance import with_slack


@dataclass(slots=True)
class Situation:
    """What a household knows when it decides. `discomfort` and `threat` are 0 unless it is `asked`.

    Following costs it `index * discomfort`, and refusing `threat`, under every mechanism.
    """

    meter: str
    day: int
    round: int
    asked: bool
    index: float
    desired_kwh: list[float]
    recommended_kwh: list[float]
    window: list[int]
    discomfort: float
    threat: float
    #: The latest prices that reached the meter. A restart or a lost message can change them.
    last_price_per_kwh: list[float] | None
    #: Today's prices, where the utility announces them ahead.
    price_per_kwh: list[float] | None = None
    #: What following earns: a sum, and a rebate for each kWh that the window's load is below the baseline.
    payment: float = 0
    rebate_per_kwh: float = 0
    baseline_kwh: float = 0


class Behaviour:
    """A household's strategy. For results that repeat, decide from the situation alone."""

    def decide(self, situation: Situation) -> Sequence[float] | None:
        """The day's load in each slot, or None to stay silent."""
        raise NotImplementedError

    def declare(self, discomfort: float, day: int) -> float:
        """The discomfort to put in the offer for a plan from `day` on, given the true one."""
        return discomfort


class Obedient(Behaviour):
    """Always follows."""

    def decide(self, situation: Situation) -> Sequence[float] | None:
        return situation.recommended_kwh if situation.asked else situation.desired_kwh


def is_worth_following(index: Any, discomfort: Any, threat: Any) -> Any:
    """For one household, or for arrays of many."""
    return index * discomfort <= with_slack(threat)


class Rational(Behaviour):
    """Follows unless refusing costs less. In N-DSM, refusing costs the peak price for ever."""

    def decide(self, situation: Situation) -> Sequence[float] | None:
        if situation.asked and is_worth_following(situation.index, situation.discomfort, situation.threat):
            return situation.recommended_kwh
        return situation.desired_kwh


#: Unless asked, these keep their desired load whatever the situation, so none need be built for them.
#: A subclass may do otherwise.
STEADY_UNLESS_ASKED = frozenset({Obedient, Rational})
