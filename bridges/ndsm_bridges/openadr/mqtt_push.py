"""Pushes notifications to MQTT clients.

The standard has a client log in with its access token, which the grid's brokers cannot check, and a bridge
has no right to publish there. So this speaks the few packets of MQTT 3.1.1 and 5 that a subscriber needs.
"""

import asyncio
import json
from contextlib import suppress
from dataclasses import dataclass, field

from paho.mqtt.client import topic_matches_sub

from ndsm_bridges.openadr.requests import Json, ObjectType
from ndsm_bridges.openadr.tokens import Tokens

_CONNECT, _CONNACK, _PUBLISH = 0x10, 0x20, 0x30
_SUBSCRIBE, _SUBACK, _UNSUBSCRIBE, _UNSUBACK = 0x82, 0x90, 0xA2, 0xB0
_PINGREQ, _PINGRESP = 0xC0, 0xD0
_WILL, _PASSWORD, _USERNAME = 0x04, 0x40, 0x80
_REFUSED = 0x80

_LOGIN_SECONDS = 10
_MAX_PACKET_BYTES = 16 * 1024
_MAX_UNSENT_BYTES = 1024 * 1024
_MAX_FILTERS = 50
_MAX_CONNECTIONS_EACH = 8


def topic(client_id: str, kind: ObjectType, operation: str) -> str:
    return f"openadr/{client_id}/{kind.lower()}s/{operation.lower()}"


class _Fields:
    """A packet's body, read from the front."""

    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, count: int) -> bytes:
        if len(self.rest) < count:
            raise ValueError("the packet is cut short")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def sized(self) -> bytes:
        return self.take(int.from_bytes(self.take(2)))

    def skip_properties(self) -> None:
        length, shift = 0, 0
        while (byte := self.take(1)[0]) & 0x80:
            length, shift = length | (byte & 0x7F) << shift, shift + 7
        self.take(length | byte << shift)


@dataclass(eq=False)
class _Session:
    writer: asyncio.StreamWriter
    client_id: str | None = None
    #: Version 5 has a list of properties in most packets. Ours is empty.
    properties: bytes = b""
    idle_seconds: float | None = _LOGIN_SECONDS
    filters: set[str] = field(default_factory=set)

    def send(self, kind: int, body: bytes) -> None:
        head, length = bytearray([kind]), len(body)
        while length > 0x7F:
            head.append(length & 0x7F | 0x80)
            length >>= 7
        if self.writer.transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
            self.writer.transport.abort()
        elif not self.writer.is_closing():
            self.writer.write(bytes([*head, length]) + body)


class MqttPush:
    """Whatever a client subscribes to, it gets only its own notifications."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._sessions: list[_Session] = []

    def send(self, client_id: str, notification: Json) -> None:
        name = topic(client_id, notification["objectType"], notification["operation"])
        for session in self._sessions:
            if session.client_id == client_id and any(topic_matches_sub(f, name) for f in session.filters):
                head = len(name).to_bytes(2) + name.encode() + session.properties
                session.send(_PUBLISH, head + json.dumps(notification).encode())

    def close(self) -> None:
        for session in self._sessions:
            session.writer.close()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._sessions.append(session := _Session(writer))
        try:
            with suppress(OSError, EOFError, ValueError, asyncio.CancelledError):
                while self._answer(session, *await asyncio.wait_for(_packet(reader), session.idle_seconds)):
                    pass
        finally:
            self._sessions.remove(session)
            writer.close()

    def _answer(self, session: _Session, kind: int, fields: _Fields) -> bool:
        """Whether the connection stays."""
        if session.client_id is None:
            return kind == _CONNECT and self._log_in(session, fields)
        if kind == _PINGREQ:
            session.send(_PINGRESP, b"")
        elif kind in (_SUBSCRIBE, _UNSUBSCRIBE):
            _change_filters(session, kind, fields)
        return kind in (_PINGREQ, _SUBSCRIBE, _UNSUBSCRIBE)

    def _log_in(self, session: _Session, fields: _Fields) -> bool:
        fields.sized()  # The protocol's name.
        version, flags = fields.take(2)
        session.idle_seconds = 1.5 * int.from_bytes(fields.take(2)) or None
        if version == 5:
            session.properties = b"\0"
            fields.skip_properties()
        fields.sized()  # The client's own name for itself.
        if flags & _WILL:
            if version == 5:
                fields.skip_properties()
            fields.sized(), fields.sized()
        if flags & _USERNAME:
            fields.sized()
        session.client_id = self._tokens.client_of(fields.sized().decode()) if flags & _PASSWORD else None
        not_authorised = 0x87 if version == 5 else 5
        session.send(_CONNACK, bytes([0, 0 if session.client_id else not_authorised]) + session.properties)
        if session.client_id:
            own = [each for each in self._sessions if each.client_id == session.client_id]
            for oldest in own[:-_MAX_CONNECTIONS_EACH]:
                oldest.writer.close()
        return session.client_id is not None


def _change_filters(session: _Session, kind: int, fields: _Fields) -> None:
    head, codes = fields.take(2) + session.properties, bytearray()
    if session.properties:
        fields.skip_properties()
    while fields.rest:
        wanted = fields.sized().decode()
        session.filters.discard(wanted)
        refused = kind == _SUBSCRIBE and len(session.filters) >= _MAX_FILTERS
        if kind == _SUBSCRIBE:
            fields.take(1)  # Every subscription gets QoS 0.
            session.filters |= set() if refused else {wanted}
        codes.append(_REFUSED if refused else 0)
    if kind == _SUBSCRIBE:
        session.send(_SUBACK, head + codes)
    else:
        session.send(_UNSUBACK, head + codes if session.properties else head)


async def _packet(reader: asyncio.StreamReader) -> tuple[int, _Fields]:
    kind, byte = await reader.readexactly(2)
    length = byte & 0x7F
    if byte & 0x80:
        length |= (await reader.readexactly(1))[0] << 7
    if length >= _MAX_PACKET_BYTES:
        raise ValueError("the packet is too large")
    return kind, _Fields(await reader.readexactly(length))
