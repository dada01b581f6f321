"""How busy each topic is, and its last message."""

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import get_args

from ndsm import topics
from ndsm.wire import MODELS, model_for
from ndsm_views.monitor.events import SeenMessage

#: The branch for topics that the protocol does not have.
OTHER = "other"
# The daily traffic comes first, since a small terminal shows only a few branches.
_FIRST = (
    topics.PRICE,
    topics.PROGRAMME,
    *(
        f"{role}/+/{kind}"
        for kind in ("recommendation", "action", "notice")
        for role in get_args(topics.Role)
    ),
)
_RATE_SECONDS = 3
# A broker without access rules lets anyone invent topics.
_MOST_OTHER_TOPICS = 100
_MOST_SENDERS = 200_000

_time = attrgetter("time")


@dataclass(slots=True)
class MessageCount:
    """The messages on one topic, or on a branch of them."""

    count: int = 0
    malformed: int = 0
    last: SeenMessage | None = None
    last_malformed: SeenMessage | None = None
    _rate: float = 0

    @classmethod
    def of(cls, parts: list["MessageCount"]) -> "MessageCount":
        last = max((part.last for part in parts if part.last), key=_time, default=None)
        bad = max((part.last_malformed for part in parts if part.last_malformed), key=_time, default=None)
        rate = sum(part.rate(last.time) for part in parts) if last else 0
        return cls(sum(part.count for part in parts), sum(part.malformed for part in parts), last, bad, rate)

    def add(self, seen: SeenMessage, malformed: bool) -> None:
        self.count += 1
        # What the broker had retained was not sent now.
        self._rate = self.rate(seen.time) + (not seen.retained) / _RATE_SECONDS
        self.last = seen
        if malformed:
            self.malformed, self.last_malformed = self.malformed + 1, seen

    def rate(self, now: float) -> float:
        """Messages a second, as a moving average."""
        return self._rate * math.exp(min(self.last.time - now, 0) / _RATE_SECONDS) if self.last else 0


@dataclass(slots=True)
class Branch:
    """All topics of one kind, such as `meter/+/action`."""

    total: MessageCount = field(default_factory=MessageCount)
    topics: dict[str, MessageCount] = field(default_factory=dict)


class Traffic:
    def __init__(self) -> None:
        self.total = MessageCount()
        self.branches = {name: Branch() for name in (*_FIRST, *MODELS, OTHER)}

    def take(self, seen: SeenMessage) -> None:
        topic, malformed = seen.topic, seen.message is None
        # A copy without the decoded message, which is several times the size of its bytes.
        kept = SeenMessage(seen.time, topic, seen.payload, seen.retained)
        name = branch_of(topic)
        branch = self.branches[name]
        self.total.add(kept, malformed)
        branch.total.add(kept, malformed)
        if topic in branch.topics:
            branch.topics[topic].add(kept, malformed)
        elif len(branch.topics) < (_MOST_OTHER_TOPICS if name == OTHER else _MOST_SENDERS):
            branch.topics.setdefault(topic, MessageCount()).add(kept, malformed)

    def on(self, topic: str) -> MessageCount | None:
        return self.branches[branch_of(topic)].topics.get(topic)


def branch_of(topic: str) -> str:
    if model_for(topic) is None:
        return OTHER
    levels = topic.split("/")
    return f"{levels[0]}/+/{levels[2]}" if len(levels) == 3 else topic
