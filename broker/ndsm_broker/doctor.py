"""Tries on a broker each thing that ndsm needs of it."""

import secrets
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from ndsm import topics
from ndsm.endpoint import UTILITY_LOGIN, Address, Endpoint
from ndsm.errors import InputError
from ndsm.link_errors import LinkDown, LoginRefused, SubscriptionRefused
from ndsm.messages import Status
from ndsm.packet_limit import LEAST_PACKET_BYTES, max_packet_bytes
from ndsm.wire import Envelope, Rejected, decode
from ndsm_broker.credentials import VIEWER_LOGINS, Credentials
from ndsm_broker.login import Access
from ndsm_broker.trial_client import TrialClient

_KIB = 1024
_KINDS = tuple(dict.fromkeys((*topics.WRITTEN_BY_METER, *topics.READ_BY_METER)))
_ROLES: tuple[topics.Role, ...] = ("meter", "concentrator")


@dataclass(frozen=True)
class Finding:
    """A run works in spite of a `warning`."""

    check: str
    verdict: Literal["ok", "warning", "failed", "skipped"]
    text: str


async def examine(access: Access, address: Address) -> AsyncIterator[Finding]:
    """It publishes under an id that no meter can have, and leaves nothing retained."""
    with access.lease(VIEWER_LOGINS) as reader:
        try:
            async with TrialClient(reader, address, ()) as client:
                encryption = client.link.tls_version
        except (LinkDown, InputError) as error:
            yield _not_admitted(error, address)
            return
        yield Finding(
            "Login", "ok", f"Accepted {repr(reader.username) if reader.username else 'anonymously'}."
        )
        yield _tls(address, encryption)
        try:
            in_use = await _utility_is_online(reader, address)
        except (LinkDown, InputError) as error:
            yield Finding("Subscribing", "failed", _explained(error))
            return
    if in_use:
        advice = "A utility is playing on this grid, and the other checks would disturb it. Try when it ends."
        yield Finding("Publishing", "skipped", advice)
        return
    checks = _Checks(access.endpoint(UTILITY_LOGIN), address)
    try:
        yield (publishing := await checks.publishing())
        if publishing.verdict == "ok":
            yield await checks.retained()
            yield await checks.wildcards()
            yield await checks.packet_size()
            if not isinstance(access.source, Credentials):
                yield await checks.shared_login()
    except (LinkDown, InputError) as error:
        yield Finding("Connection", "failed", _explained(error))


def _not_admitted(error: Exception, address: Address) -> Finding:
    about_tls = address.tls and any(word in _explained(error) for word in ("certificate", "TLS"))
    check = "TLS" if about_tls else "Login" if isinstance(error, LoginRefused) else "Connection"
    return Finding(check, "failed", _explained(error))


def _explained(error: Exception) -> str:
    return (
        f"{str(error)[:1].upper()}{str(error)[1:]}. {error.remedy}"
        if isinstance(error, LinkDown)
        else str(error)
    )


def _tls(address: Address, encryption: str | None) -> Finding:
    if encryption:
        return Finding("TLS", "ok", f"{encryption}, with a trusted certificate for {address.host}.")
    if address.host in ("localhost", "::1") or address.host.startswith("127."):
        return Finding("TLS", "ok", "Off, and not needed on loopback.")
    return Finding("TLS", "warning", "Off: passwords and loads cross the network in the clear. Use mqtts://.")


async def _utility_is_online(reader: Endpoint, address: Address) -> bool:
    async with TrialClient(reader, address, [topics.UTILITY_STATUS]) as client:
        status = await client.retained(topics.UTILITY_STATUS, seconds=0.5)
    with suppress(Rejected):
        return status is not None and decode(status, Status).online
    return False


class _Checks:
    def __init__(self, endpoint: Endpoint, address: Address) -> None:
        self._endpoint, self._address = endpoint, address
        self._root = topics.root(endpoint.grid)
        self._name = f"{topics.RESERVED_PREFIX}doctor-{secrets.token_hex(4)}"
        self._topic = topics.own("concentrator", self._name, "notice")
        self._wildcard = topics.own("concentrator", "+", "notice")

    async def publishing(self) -> Finding:
        tried = [topics.own(role, self._name, kind) for role in _ROLES for kind in _KINDS]
        for topic in (*tried, topics.UTILITY_ECHO, topics.CONTROL_ACK):
            if not await self._passes(topic, topic):
                return Finding(
                    "Publishing",
                    "failed",
                    f"A message on {self._root}{topic} did not arrive. The broker's access rules must let "
                    f"this login write and read {self._root}#.",
                )
        return Finding("Publishing", "ok", f"Messages at QoS 1 arrive under {self._root}.")

    async def retained(self) -> Finding:
        if await self._is_retained(self._topic):
            return Finding("Retained messages", "ok", "A later subscriber gets them.")
        need = "A later subscriber gets none. Meters and viewers that join a run need them: turn them on."
        return Finding("Retained messages", "failed", need)

    async def wildcards(self) -> Finding:
        if not await self._passes(self._topic, self._wildcard):
            need = (
                f"{self._root}{self._wildcard} delivers nothing. The utility needs +: allow it in the rules."
            )
            return Finding("Wildcards", "failed", need)
        if not await self._passes(self._topic, "#"):
            return Finding(
                "Wildcards", "warning", f"{self._root}# delivers nothing. `ndsm monitor` needs it."
            )
        if not await self._is_retained(self._wildcard):
            return Finding(
                "Wildcards",
                "warning",
                "They get no retained messages. Runs work, but `ndsm inject` needs the run's folder or a "
                "whole id, and a viewer that joins late does not know who is online.",
            )
        return Finding("Wildcards", "ok", "+ and # deliver, retained messages too.")

    async def packet_size(self) -> Finding:
        needed = max_packet_bytes()
        if await self._passes(self._topic, self._topic, needed):
            return Finding("Packet size", "ok", f"{needed:,} bytes pass, the most that ndsm sends.")
        passes, fails = 0, -(-needed // _KIB)
        while fails - passes > 1:
            middle = (passes + fails) // 2
            if await self._passes(self._topic, self._topic, middle * _KIB):
                passes = middle
            else:
                fails = middle
        remedy = (
            f"Set NDSM_MAX_PACKET_BYTES={passes * _KIB} for the utility and the meters."
            if passes * _KIB >= LEAST_PACKET_BYTES
            else f"Raise the broker's limit to {LEAST_PACKET_BYTES:,} bytes or more."
        )
        found = f"{passes * _KIB:,} bytes pass, and a concentrator's batches may take {needed:,}."
        return Finding("Packet size", "failed", f"{found} {remedy}")

    async def shared_login(self) -> Finding:
        with suppress(LinkDown, LoginRefused):
            async with self._client([self._topic]) as first, self._client(()):
                if await first.returns(self._topic):
                    return Finding("Shared login", "ok", "It can have several connections at once.")
        need = "A second connection is refused, or evicts the first. `ndsm run --broker` needs many."
        return Finding("Shared login", "failed", need)

    def _client(self, subscriptions: Sequence[str]) -> TrialClient:
        return TrialClient(self._endpoint, self._address, subscriptions)

    async def _passes(self, topic: str, subscription: str, packet_bytes: int = 0) -> bool:
        with suppress(SubscriptionRefused):
            async with self._client([subscription]) as client:
                return await client.returns(topic, packet_bytes)
        return False

    async def _is_retained(self, subscription: str) -> bool:
        async with self._client(()) as client:
            try:
                client.link.send([Envelope(self._topic, b"{}", retain=True)])
                await client.drain()
                client.link.subscribe(subscription)
                return await client.retained(self._topic) is not None
            finally:
                client.link.send([Envelope(self._topic, b"", retain=True)])
                await client.drain()
