"""What a meter with a memory asks for, and is told, in either protocol. See `docs/protocol.md`."""

from typing import Literal

from pydantic import Field

from ndsm.messages import Body, Count, Message, Money, Note, Price, Programme, Token
from ndsm.messages2 import Amount, Event, Price2, Programme2


class HistoryRequest(Message):
    """Asks for the history from `day` on, and for each later day as it is settled. Sent as an action."""

    kind: Literal["history"]
    day: Count
    #: A concentrator says for which of its meters.
    meters: list[Token] = Field(default_factory=list)


class OwnPart(Body):
    """The part of a recommendation that is one household's own."""

    shift: bool
    index: float = 0
    burden: Money | None = None
    threat: Money | None = None
    payment: Amount = 0
    baseline_kwh: Money = 0


class PastRound(Body):
    """A round's recommendations. `event` is what they had in common, in protocol 2."""

    round: Count
    event: Event | None = None
    meters: dict[Token, OwnPart]


class Questions(Body):
    """What the utility asked on a day: the programmes that called for offers, and then the rounds."""

    calls: list[Programme2 | Programme] = Field(default_factory=list)
    programme: Programme2 | Programme | None = None
    rounds: list[PastRound] = Field(default_factory=list)


class OwnDay(Body):
    """A household's settled day. A silent one's load is an estimate, and the bill is net of payment."""

    asked: bool
    deviated: bool
    silent: bool
    load_kwh: list[float]
    bill: float
    payment: float
    #: The tariff's, by which energy that was given up is valued.
    highest_price: float
    notices: list[Note]


class PastDay(Body):
    """`questions` is null where the ledger lacks them. `meters` has those that were on the grid."""

    questions: Questions | None
    price: Price2 | Price
    meters: dict[Token, OwnDay]


class History(Message):
    """Settled days, in order. If they reach the open `day`, `today` has its questions so far."""

    kind: Literal["history"]
    day: Count
    meters: list[Token]
    days: list[PastDay]
    today: Questions | None = None
