"""What protocol 2 puts in place of protocol 1's messages. `docs/protocol-2.md` says when each is sent."""

from typing import Annotated, Literal

from pydantic import Field, JsonValue

from ndsm.energy import MOST_KWH
from ndsm.messages import (
    Body,
    Count,
    Daily,
    Demand,
    Message,
    Money,
    Price,
    Programme,
    Punishment,
    State,
    Token,
)
from ndsm.week import Weekday

Evidence = Literal["circuit", "whole_house"]
Foresight = Literal["forecast", "perfect"]
#: A price or a payment, which may be below 0.
Amount = Annotated[float, Field(ge=-1e9, le=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]
DayLoad = Annotated[list[Annotated[float, Field(ge=0, le=MOST_KWH)]], Field(min_length=1, max_length=96)]
#: The fields of a recommendation that are one household's own.
STAKES = ("burden", "threat", "payment", "baseline_kwh")


class Message2(Message):
    version: Literal[2] = 2  # type: ignore[assignment]


class Programme2(Programme):
    """The rules in force from `day` on. Windows come with each day's recommendation instead."""

    version: Literal[2] = 2  # type: ignore[assignment]
    mechanism: Annotated[str, Field(max_length=256)]
    learning_days: Count
    evidence: Evidence
    foresight: Foresight
    rules: dict[str, JsonValue] = {}
    punishment: Punishment | None = None  # type: ignore[assignment]
    punishment_days: Count = 0
    grace_days: Count = 0

    def fits_its_slots(self) -> bool:
        return True


class Price2(Price):
    """A settled day. `desired_kwh` is the utility's estimate of the load without its signal."""

    version: Literal[2] = 2  # type: ignore[assignment]
    state: State
    price_per_kwh: list[Amount]
    window: list[Count] = []
    forecast_kwh: list[float] | None = None
    margin_kwh: list[float] | None = None
    export_kwh: list[float] | None = None


class Household2(Body):
    """What a household can shift, and what its meter can measure."""

    shiftable: Share
    circuit: bool = False
    standby: bool = False
    statements: bool = False
    pattern: Demand | None = None


class Enrolment2(Message2, Household2):
    """A household's facts from `day` on."""

    day: Count


class Costs(Body):
    """What shifting costs a household, by equation 5."""

    k: Annotated[list[Money], Field(min_length=1, max_length=96)]
    omega: Money
    max_discomfort: Money
    cannot_shift: Annotated[list[Weekday], Field(max_length=7)] = []


class Offer2(Message2, Costs):
    """A household's costs, in answer to the programme's `call`."""

    call: Token


class Event(Message2, Daily):
    """What a round's recommendations have in common."""

    version: Literal[2] = 2  # type: ignore[assignment]
    revision: Count
    declare: bool = False
    window: list[Count] = []
    weights: list[Share] = []
    price_per_kwh: list[Amount] = []
    rebate_per_kwh: Money = 0
    voluntary: bool = False

    def fits(self, slots: int) -> bool:
        return (
            all(slot < slots for slot in self.window)
            and len(self.price_per_kwh) in (0, slots)
            and (not self.weights or (len(self.weights) == slots and abs(sum(self.weights) - 1) < 1e-6))
        )


class Recommendation2(Event):
    """Sent before the day. With `shift`: keep the shiftable load out of `window`, spread by `weights`."""

    shift: bool
    burden: Money | None = None
    threat: Money | None = None
    payment: Amount = 0
    baseline_kwh: Money = 0


class Action2(Message2, Daily):
    """A household's metered day. A `load_kwh` of null says that there is no reading to wait for."""

    version: Literal[2] = 2  # type: ignore[assignment]
    load_kwh: DayLoad | None
    circuit_kwh: DayLoad | None = None
    export_kwh: DayLoad | None = None


class Statement(Message2):
    """A household's account of a settled day, if it enrolled for `statements`. The bill is net of payment."""

    kind: Literal["statement"] = "statement"
    day: Count
    text: str
    energy_kwh: float
    bill: float
    payment: float


class EnrolmentBatch2(Message2):
    """Enrolments through a concentrator."""

    day: Count
    meters: dict[Token, Household2]


class OfferBatch2(Message2):
    """Offers through a concentrator."""

    call: Token
    meters: dict[Token, Costs]


class RecommendationBatch2(Event):
    """Recommendations through a concentrator. `shift` has places in `ids`, and the other lists follow it."""

    ids: str
    shift: list[Count] = []
    burden: list[Money] = []
    threat: list[Money] = []
    payment: list[Amount] = []
    baseline_kwh: list[Money] = []

    @property
    def meters(self) -> list[str]:
        return self.ids.split()

    def stakes(self) -> dict[str, list[float]]:
        """The lists that follow `shift`, where they are given."""
        return {name: values for name in STAKES if (values := getattr(self, name))}


class ActionBatch2(Message2, Daily):
    """Actions through a concentrator, as packed days. `circuit_mwh` has those at the places in `circuit`."""

    version: Literal[2] = 2  # type: ignore[assignment]
    ids: str
    load_mwh: str
    circuit: list[Count] = []
    circuit_mwh: str = ""
    export_mwh: str = ""

    @property
    def meters(self) -> list[str]:
        return self.ids.split()
