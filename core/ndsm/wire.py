"""Messages as they travel: JSON, within stated limits."""

from typing import NamedTuple, TypeVar

from pydantic import ValidationError

from ndsm import messages, topics
from ndsm.messages import VERSION, Body

MAX_BYTES = 64 * 1024
MAX_BATCH_BYTES = 512 * 1024
_BYTES_PER_NUMBER = 25
_BYTES_PER_METER = 256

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


class Envelope(NamedTuple):
    """A message and its topic. The body is bytes once it has crossed a network."""

    topic: str
    body: Body | bytes
    retain: bool = False


class Rejected(Exception):
    """A peer's message cannot be used. `cause` is one of a few fixed words, for counting."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause


def model_for(topic: str) -> type[Body] | None:
    levels = topic.split("/")
    return MODELS.get(f"{levels[0]}/+/{levels[2]}" if len(levels) == 3 else topic)


def encode(body: Body | bytes) -> bytes:
    return body if isinstance(body, bytes) else body.__pydantic_serializer__.to_json(body)


def decode(envelope: Envelope, model: type[B]) -> B:
    body = envelope.body
    if isinstance(body, model):
        return body
    payload = encode(body)
    large = envelope.topic.startswith(("concentrator/", topics.PROGRAMME))
    limit = MAX_BATCH_BYTES if large else MAX_BYTES
    if len(payload) > limit:
        raise Rejected("size", f"{len(payload)} bytes is over the limit of {limit}")
    try:
        message = model.model_validate_json(payload)
    except ValidationError as error:
        raise _rejection(error) from None
    if "version" not in message.model_fields_set:
        raise Rejected("version", f"version: missing, and must be {VERSION}")
    return message


def meters_per_batch(numbers_each: int) -> int:
    """How many meters surely fit in one concentrator message, with this many numbers for each."""
    return (MAX_BATCH_BYTES - 1024) // (_BYTES_PER_METER + _BYTES_PER_NUMBER * numbers_each)


def _rejection(error: ValidationError) -> Rejected:
    first = error.errors(include_url=False, include_input=False)[0]
    if first["loc"] == ("version",):
        return Rejected("version", f"version: must be {VERSION}")
    place = ".".join(map(str, first["loc"]))[:80]
    return Rejected("malformed", f"{place!r}: {first['msg']}" if place else first["msg"])
