"""How a household answers a recommendation."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

from ndsm.messages import Demand, Note, State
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
    #: Yesterday's prices.
    last_price_per_kwh: list[float] | None
    #: Today's prices, where the utility announces them ahead.
    price_per_kwh: list[float] | None = None
    #: What following earns: a sum, and a rebate for each kWh that the window's load is below the baseline.
    payment: float = 0
    rebate_per_kwh: float = 0
    baseline_kwh: float = 0


@dataclass(frozen=True, slots=True)
class Outcome:
    """A settled day, as one household learns of it."""

    meter: str
    day: int
    #: As the utility judged. Nobody is asked by an invitation to all, such as a price.
    asked: bool
    deviated: bool
    silent: bool
    desired_kwh: list[float]
    #: What it was billed for, which is an estimate if it was silent.
    load_kwh: list[float]
    #: Net of `payment`.
    bill: float
    payment: float
    #: The true one, whatever it declared.
    discomfort: float
    notices: list[Note]
    #: The rest is public: the day's state and prices, the grid's load, and how many households deviated.
    state: State
    price_per_kwh: list[float]
    total_kwh: list[float]
    threshold_kwh: float | None
    deviations: int

    @property
    def cost(self) -> float:
        return self.bill + self.discomfort

    @property
    def punished(self) -> bool:
        """Whether it paid the peak price as a punishment, of all households or of its own."""
        return self.state == "punishing" or any(note.kind == "charge" for note in self.notices)


class Behaviour:
    """A household's strategy. Each household has its own, made with its group's `parameters`.

    It may remember anything. A restarted meter makes a new one and takes it through the run so far, so for
    results that repeat, let it rest on nothing but its arguments and `rng`.
    """

    #: Seeded by the scenario's seed and the household's id.
    rng: Random

    def decide(self, situation: Situation) -> Sequence[float] | None:
        """The day's load in each slot, or None to stay silent. Called once for each round."""
        raise NotImplementedError

    def observe(self, outcome: Outcome) -> None:
        """Called once for each settled day, before the next day's `declare` and `decide`."""

    def declare(self, discomfort: float, day: int) -> float:
        """The discomfort to put in the offer for a plan from `day` on, given the true one."""
        return discomfort

    def _enrolled(self, pattern: Demand, day: int) -> Demand:
        """Only a fault enrols anything but the truth."""
        return pattern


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
