"""Notices messages that a broker will not pass on.

MQTT 3.1.1 cannot say that a publish is forbidden or too large. A broker acknowledges it and drops it, or
closes the connection.
"""

import asyncio
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from ndsm import topics
from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm.link import Link
from ndsm.wire import Envelope, encode

_RESEND_SECONDS = 1.0
_RESENDS = 3
# Once a topic has worked, an overloaded broker is likelier than a new rule.
_RESENDS_IF_IT_HAS_WORKED = 30
_CLOSINGS = 6
# No broker is known to limit packets to less.
_SMALL_BYTES = 16 * 1024

#: A topic without its meter's name, and a class of sizes. A broker treats messages of one kind alike.
Kind = tuple[str, int]


class Undelivered(NdsmError):
    """The broker does not pass on what this client publishes."""


@dataclass
class _Awaited:
    envelope: Envelope
    resends: int = 0


class DeliveryCheck:
    """Expects a client's messages back on the topics that it reads.

    A shared login may read all that it writes, so it also listens to its first message of each other kind.
    """

    def __init__(self, endpoint: Endpoint, subscriptions: Collection[str]) -> None:
        self._endpoint = endpoint
        self._subscriptions = frozenset(subscriptions)
        self._returned: set[Kind] = set()
        self._acknowledged: set[Kind] = set()
        self._closings: Counter[Kind] = Counter()
        self._awaited: dict[Kind, _Awaited] = {}
        self._borrowed: set[str] = set()
        self._timer: asyncio.TimerHandle | None = None

    def sending(self, link: Link, envelope: Envelope) -> Envelope:
        """Call it before the message goes out, and send what it returns."""
        topic = envelope.topic
        if topic not in self._subscriptions and not self._endpoint.shared_login:
            return envelope
        envelope = envelope._replace(body=encode(envelope.body))
        kind = _kind(envelope)
        if awaited := self._awaited.get(kind):
            if awaited.envelope.topic == topic:
                awaited.envelope = envelope
        elif topic in self._subscriptions or kind not in self._returned:
            if topic not in self._subscriptions:
                self._borrowed.add(topic)
                link.subscribe(topic)
            self._awaited[kind] = _Awaited(envelope)
            self._schedule(link)
        return envelope

    def received(self, link: Link, envelope: Envelope) -> bool:
        """Whether the message is for the machine."""
        topic = envelope.topic
        if self._awaited and not envelope.retain and (kind := _kind(envelope)) in self._awaited:
            del self._awaited[kind]
            self._returned.add(kind)
            if topic in self._borrowed and not self._awaits(topic):
                link.unsubscribe(topic)
        return topic not in self._borrowed

    @property
    def in_doubt(self) -> bool:
        """Whether a shared login has published on a topic that is not yet known to work."""
        return any(map(self._awaits, self._borrowed))

    def acknowledged(self, envelope: Envelope) -> None:
        self._acknowledged.add(_kind(envelope))

    def stop(self) -> None:
        self._awaited.clear()
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def closed_by_broker(self, link: Link) -> None:
        """Raises if it keeps closing the connection on a kind of message that it has never accepted."""
        pending = {_kind(each): each for each in link.unacknowledged.values()}
        self._closings.update(pending.keys() - self._acknowledged)
        suspects = [
            each
            for kind, each in pending.items()
            if kind not in self._acknowledged and self._closings[kind] >= _CLOSINGS
        ]
        if suspects:
            suspect = max(suspects, key=lambda each: _kind(each)[1])
            raise self._error(link, "closes the connection at each", suspect)

    def _awaits(self, topic: str) -> bool:
        return any(each.envelope.topic == topic for each in self._awaited.values())

    def _schedule(self, link: Link) -> None:
        if self._awaited and self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_RESEND_SECONDS, self._resend, link)

    def _resend(self, link: Link) -> None:
        """Only what the broker has acknowledged counts, so a frozen or slow one is never blamed."""
        self._timer = None
        pending = {_kind(each) for each in link.unacknowledged.values()}
        for kind, awaited in list(self._awaited.items()):
            if kind in pending or link.backlog:
                continue
            if awaited.resends > (_RESENDS_IF_IT_HAS_WORKED if kind in self._returned else _RESENDS):
                link.abort(self._error(link, "silently drops each", awaited.envelope))
                return
            # The first time round, it may only just have been sent.
            if awaited.resends:
                link.send([awaited.envelope._replace(retain=False)])
            awaited.resends += 1
        self._schedule(link)

    def _error(self, link: Link, verb: str, envelope: Envelope) -> Undelivered:
        root, size = topics.root(self._endpoint.grid), len(encode(envelope.body))
        where = f"on {root}{envelope.topic}"
        if size > _SMALL_BYTES:
            return Undelivered(
                f"The broker at {link.address} {verb} message of {size:,} bytes {where}. It probably limits "
                "the size of a packet. Set NDSM_MAX_PACKET_BYTES to its limit, which `ndsm doctor` measures."
            )
        login = self._endpoint.username
        return Undelivered(
            f"The broker at {link.address} {verb} message {where}. Its access rules probably do not let "
            f"{f'the login {login!r}' if login else 'anonymous clients'} write and read that topic. Allow "
            f"{root}# (in Mosquitto's acl_file: topic readwrite {root}#), and check with `ndsm doctor`."
        )


def _kind(envelope: Envelope) -> Kind:
    levels = envelope.topic.split("/")
    return f"{levels[0]}/{levels[-1]}", (len(encode(envelope.body)) // _SMALL_BYTES).bit_length()
