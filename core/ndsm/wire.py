"""Messages as they travel: JSON, within stated limits."""

import json
import re
from typing import NamedTuple, TypeVar, cast

from pydantic import ValidationError

from ndsm import history, messages, messages2, topics
from ndsm.messages import Body
from ndsm.packet_limit import max_payload_bytes

MAX_BYTES = 64 * 1024
MAX_BATCH_BYTES = 512 * 1024
_BYTES_PER_NUMBER = 25
_BYTES_PER_METER = 256
#: The fields in which a batch has an entry for each meter.
_BY_METER = ("meters", "load_kwh")
_OF_HISTORY = re.compile(rb'"kind"\s*:\s*"history"')

B = TypeVar("B", bound=Body)

MODELS: dict[str, type[Body]] = {
    topics.PROGRAMME: messages.Programme,
    topics.PRICE: messages.Price,
    topics.UTILITY_STATUS: messages.Status,
    topics.UTILITY_ECHO: messages.Echo,
    topics.CONTROL_REQUEST: messages.Request,
    topics.CONTROL_ACK: messages.Ack,
    topics.CONTROL_PACE: messages.Pace,
    "meter/+/enrolment": messages.Enrolment,
    "meter/+/offer": messages.Offer,
    "meter/+/recommendation": messages.Recommendation,
    "meter/+/action": messages.Action,
    "meter/+/notice": messages.Notice,
    "meter/+/status": messages.Status,
    "concentrator/+/enrolment": messages.EnrolmentBatch,
    "concentrator/+/offer": messages.OfferBatch,
    "concentrator/+/recommendation": messages.RecommendationBatch,
    "concentrator/+/action": messages.ActionBatch,
    "concentrator/+/notice": messages.NoticeBatch,
    "concentrator/+/status": messages.Status,
}
#: Where protocol 2 has a message of its own. A notice's topic carries both.
MODELS_2: dict[str, type[Body]] = {
    topics.PROGRAMME: messages2.Programme2,
    topics.PRICE: messages2.Price2,
    "meter/+/enrolment": messages2.Enrolment2,
    "meter/+/offer": messages2.Offer2,
    "meter/+/recommendation": messages2.Recommendation2,
    "meter/+/action": messages2.Action2,
    "meter/+/notice": messages2.Statement,
    "concentrator/+/enrolment": messages2.EnrolmentBatch2,
    "concentrator/+/offer": messages2.OfferBatch2,
    "concentrator/+/recommendation": messages2.RecommendationBatch2,
    "concentrator/+/action": messages2.ActionBatch2,
}
#: What a topic also carries in either protocol, by its last level. Only these have a `kind` there.
HISTORY_MODELS: dict[str, type[Body]] = {"action": history.HistoryRequest, "recommendation": history.History}
_EXTENDED = {MODELS[topic]: later for topic, later in MODELS_2.items() if issubclass(later, MODELS[topic])}


class Envelope(NamedTuple):
    """A message and its topic. The body is bytes once it has crossed a network."""

    topic: str
    body: Body | bytes
    retain: bool = False


class Rejected(Exception):
    """A peer's message cannot be used. `cause` is one of a few fixed words, for counting."""

    def __init__(self, cause: str, detail: str, meters: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.cause = cause
        #: Where only some households of a batch are at fault: what is wrong with each. The rest stands.
        self.meters = meters or {}

    @classmethod
    def of_some(cls, cause: str, meters: dict[str, str]) -> "Rejected":
        name, more = next(iter(meters)), f" and {len(meters) - 1} more" if len(meters) > 1 else ""
        return cls(cause, f"only for {name!r}{more}: {meters[name]}", meters)


def model_for(topic: str, protocol: int = 1) -> type[Body] | None:
    pattern = _pattern_of(topic)
    return (MODELS_2.get(pattern) if protocol == 2 else None) or MODELS.get(pattern)


def _pattern_of(topic: str) -> str:
    levels = topic.split("/")
    return f"{levels[0]}/+/{levels[2]}" if len(levels) == 3 else topic


def encode(body: Body | bytes) -> bytes:
    return body if isinstance(body, bytes) else body.__pydantic_serializer__.to_json(body)


def decode(envelope: Envelope, model: type[B]) -> B:
    """As `model`, or as the later version that extends it."""
    return cast(B, _first_that_fits(envelope, model, _EXTENDED.get(model, model)))


def decode_any(envelope: Envelope) -> Body:
    """As whichever version of its topic's message it says that it is."""
    if (first := MODELS.get(pattern := _pattern_of(envelope.topic))) is None:
        raise Rejected("malformed", "the protocol has no such topic")
    return of_history(envelope) or _first_that_fits(envelope, first, MODELS_2.get(pattern, first))


def of_history(envelope: Envelope) -> Body | None:
    """The message, if it asks for a history or tells one."""
    if (model := HISTORY_MODELS.get(envelope.topic.rpartition("/")[2])) is None:
        return None
    if not isinstance(body := envelope.body, bytes):
        return body if isinstance(body, model) else None
    if not (b'"kind"' in body and _OF_HISTORY.search(body)):
        return None
    return _first_that_fits(envelope, model, model)


def _first_that_fits(envelope: Envelope, first: type[Body], later: type[Body]) -> Body:
    if not isinstance(payload := envelope.body, bytes):
        if isinstance(payload, (first, later)):
            return payload
        payload = encode(payload)
    if len(payload) > MAX_BYTES:
        large = envelope.topic.startswith(("concentrator/", topics.PROGRAMME)) or first is history.History
        if len(payload) > (limit := MAX_BATCH_BYTES if large else MAX_BYTES):
            raise Rejected("size", f"{len(payload)} bytes is over the limit of {limit}")
    # The guess only saves parsing twice.
    models = (later, first) if payload.startswith(b'{"version":2') else (first, later)
    missing = ""
    for model in models:
        try:
            message: Body = model.__pydantic_validator__.validate_json(payload)
        except ValidationError as error:
            problems = error.errors(include_url=False, include_input=False)
            if any(problem["loc"] == ("version",) for problem in problems):
                continue
            raise _malformed([(problem["loc"], problem["msg"]) for problem in problems]) from None
        if "version" in message.__pydantic_fields_set__:
            return message
        missing = "missing, and "
        break
    versions = " or ".join(sorted({str(model.model_fields["version"].default) for model in models}))
    raise Rejected("version", f"version: {missing}must be {versions}")


def _malformed(problems: list[tuple[tuple[int | str, ...], str]]) -> Rejected:
    def told(place: tuple[int | str, ...], cause: str) -> str:
        return f"{'.'.join(map(str, place))[:80]!r}: {cause}" if place else cause

    if all(place[1:] and place[0] in _BY_METER and isinstance(place[1], str) for place, _ in problems):
        return Rejected.of_some("malformed", {str(at[1]): told(at, cause) for at, cause in problems})
    return Rejected("malformed", told(*problems[0]))


def without(batch: Envelope, meters: dict[str, str]) -> Envelope:
    """What is left of a batch that was malformed only for these meters."""
    fields = json.loads(encode(batch.body))
    for key in _BY_METER:
        if isinstance(fields.get(key), dict):
            fields[key] = {name: body for name, body in fields[key].items() if name not in meters}
    return batch._replace(body=json.dumps(fields, separators=(",", ":")).encode())


def meters_per_batch(numbers_each: int) -> int:
    """How many meters surely fit in one concentrator message, with this many numbers for each."""
    return max(1, (max_payload_bytes() - 1024) // (_BYTES_PER_METER + _BYTES_PER_NUMBER * numbers_each))
