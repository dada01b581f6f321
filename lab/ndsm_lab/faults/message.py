"""Faults of messages: what the network does between a meter and the broker."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ndsm.settings_model import AnySpelling
from ndsm_lab.faults.base import MeterFault, OneOrMore, Outage, Seconds

Topic = Literal["programme", "price", "recommendation", "notice", "enrolment", "offer", "action"]
_UP = ("enrolment", "offer", "action")


def direction_of(topic: str) -> str:
    return "up" if topic in _UP else "down"


class MessageFault(MeterFault):
    """`up` is from the meter to the utility. Each message, and each resend of it, has its own draw."""

    direction: Annotated[Literal["both", "up", "down"], AnySpelling] = "both"
    topic: Annotated[tuple[Annotated[Topic, AnySpelling], ...], Field(min_length=1), OneOrMore] | None = None

    def covers(self, topic: str, day: int, planning: bool) -> bool:
        # The plan for `from_day` is spared. An operator cannot know whether it has been made already.
        if not self.holds_on(day) or (planning and day == self.from_day):
            return False
        return self.direction in ("both", direction_of(topic)) and (not self.topic or topic in self.topic)

    @model_validator(mode="after")
    def _topics_go_its_way(self) -> Self:
        for topic in self.topic or ():
            if self.direction not in ("both", direction_of(topic)):
                raise ValueError(
                    f"{topic} messages go {direction_of(topic)}, not {self.direction}. Leave direction out."
                )
        return self


class Drop(MessageFault):
    """Loses the message."""

    kind: Literal["drop"] = "drop"


class Delay(MessageFault):
    """Delivers the message `seconds` late."""

    kind: Literal["delay"] = "delay"
    seconds: Seconds = 0.1


class Duplicate(MessageFault):
    """Delivers the message twice."""

    kind: Literal["duplicate"] = "duplicate"


class Reorder(MessageFault):
    """Holds the message until the next one in its direction has passed, and for `seconds` at most."""

    kind: Literal["reorder"] = "reorder"
    seconds: Seconds = 0.1


class Corrupt(MessageFault):
    """Garbles the message, in a way that no receiver can take for a valid one."""

    kind: Literal["corrupt"] = "corrupt"


class Partition(Outage):
    """Cuts the meter's connection, so that the broker publishes its will."""

    kind: Literal["partition"] = "partition"
