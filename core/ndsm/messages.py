"""The messages of protocol 1, and those that protocol 2 shares. `docs/protocol.md` says when each is sent."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, JsonValue

from ndsm.week import Weekday

State = Literal["learning", "cooperating", "punishing", "short"]
if TYPE_CHECKING:  # A `Price` may be one of protocol 2.
    _State1 = State
else:
    _State1 = Literal["cooperating", "punishing", "short"]
Punishment = Literal["grim", "finite", "personal"]
Stage = Literal["enrolling", "offering", "running", "finished", "failed"]
Spread = Literal["cheapest", "all"]

# The upper limits are far above any household, and keep every sum finite.
Kwh = Annotated[float, Field(ge=0, le=1e6)]
Money = Annotated[float, Field(ge=0, le=1e9)]
Count = Annotated[int, Field(ge=0, lt=2**31)]
Token = Annotated[str, Field(max_length=64)]
Load = Annotated[list[Kwh], Field(min_length=1, max_length=96)]
Loads = Annotated[list[Load], Field(min_length=1, max_length=7)]


class Body(BaseModel):
    # Building on first use spares a meter the models that it never meets.
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


class Message(Body):
    version: Literal[1] = 1
    run: Token


class Directive(Body):
    """An operator's instruction to the meters. The utility dates, records and relays it unread."""

    id: Token
    day: Count
    content: dict[str, JsonValue]


class Programme(Message):
    """The rules in force from `day` on, and what the utility wants from the meters now."""

    stage: Stage
    day: Count
    revision: Count = 0
    start: date
    days: Count
    slots: Count
    season: str | None = None
    off_peak_price: Money
    peak_price: Money
    discount: Annotated[float, Field(gt=0, lt=1)]
    punishment: Punishment
    punishment_days: Count
    grace_days: Count
    tolerance_kwh: Kwh
    call: Token = ""
    threshold_kwh: float | None = None
    windows: Annotated[list[list[Count]], Field(max_length=7)] = []
    headroom_kwh: Annotated[list[list[Annotated[float, Field(ge=0)]]], Field(max_length=7)] = []
    spread: Spread = "cheapest"
    short_weekdays: list[Weekday] = []
    waiting_for: list[Token] | None = None
    directives: list[Directive] = []
    reason: str | None = None
    history: bool = False

    def fits_its_slots(self) -> bool:
        rows = (0, 1, 7) if self.stage in ("enrolling", "finished", "failed") else (1, 7)
        return (
            len(self.windows) == len(self.headroom_kwh)
            and len(self.windows) in rows
            and all(len(row) == self.slots for row in self.headroom_kwh)
            and all(slot < self.slots for window in self.windows for slot in window)
        )


class Demand(Body):
    """A household's desired and shiftable load: one row, or seven from Monday."""

    load_kwh: Loads
    shiftable_kwh: Loads


class Enrolment(Message, Demand):
    """A household's load from `day` on."""

    day: Count


class Terms(Body):
    """A household's shifted pattern and its discomfort, for each of the programme's windows."""

    load_kwh: Loads
    discomfort: Annotated[list[Money], Field(min_length=1, max_length=7)]
    max_discomfort: Money
    cannot_shift: Annotated[list[Weekday], Field(max_length=7)] = []


class Offer(Message, Terms):
    """A household's terms, in answer to the programme's `call`."""

    call: Token


class Daily(Message):
    day: Count
    round: Count


class Recommendation(Daily):
    """What one household should do today, under the programme's `revision`."""

    revision: Count
    shift: bool
    load_kwh: Load
    index: float


class Action(Daily):
    """What one household does."""

    load_kwh: Load


class Price(Message):
    """A settled day: its prices, and what else is public about it."""

    day: Count
    state: _State1
    price_per_kwh: list[Money]
    load_kwh: list[float]
    desired_kwh: list[float]
    threshold_kwh: float | None
    asked: Count
    deviated: Count
    silent: Count


class Note(Body):
    kind: Literal["charge", "removed", "rejected"]
    text: str
    day: Count | None = None


class Notice(Message, Note):
    """What concerns one household."""


class Status(Message):
    """Whether a process is connected. `run` is empty until a meter has seen a programme."""

    online: bool
    instance: Token
    started: float = 0
    connection: Count = 0


class Echo(Message):
    """The utility's message to itself, which shows that its link works."""

    token: Token


class Request(Body):
    """An operator's request. It may leave `run` out to mean whichever run is on."""

    version: Literal[1] = 1
    run: Token | None = None
    id: Token
    action: Literal["pause", "resume", "step", "direct"]
    day: Count | None = None
    content: dict[str, JsonValue] = {}


class Ack(Message):
    """The answer to a request, with the day on which it takes effect."""

    id: Token
    accepted: bool
    day: Count
    reason: str | None = None


class Pace(Message):
    """Whether the run is held. It opens no day from `pause_at` on."""

    pause_at: Count | None
    paused: bool


class EnrolmentBatch(Message):
    """Enrolments through a concentrator."""

    day: Count
    meters: dict[Token, Demand]


class OfferBatch(Message):
    """Offers through a concentrator."""

    call: Token
    meters: dict[Token, Terms]


class PackedRecommendations(Body):
    """`ids` are joined by spaces, `shift` has places in them, and `index` is base64 of their doubles."""

    ids: str
    shift: list[Count]
    index: str


class PackedActions(Body):
    """Of `ids`, all did exactly as recommended but those at the places in `others`."""

    ids: str
    others: list[Count] = []


class RecommendationBatch(Daily):
    """Recommendations through a concentrator. Each load is the household's own: desired, or offered."""

    revision: Count
    meters: list[Token]
    shift: list[bool]
    index: list[float]
    #: In place of the three lists, which are then empty. Only for a concentrator that `wants_packed`.
    packed: PackedRecommendations | None = None


class ActionBatch(Daily):
    """Actions through a concentrator: who did exactly as recommended, and the loads of the others."""

    followed: list[Token]
    load_kwh: dict[Token, Load] = {}
    packed: PackedActions | None = None
    wants_packed: bool = False


class NoticeBatch(Message):
    """Notices through a concentrator."""

    meters: dict[Token, Note]
