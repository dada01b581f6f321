"""One MQTT connection: paho, driven straight from the event loop. It never reconnects."""

import asyncio
import socket
import ssl
import sys
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import MQTT_LOG_ERR, Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ndsm import link_errors, topics
from ndsm.endpoint import Address, Endpoint
from ndsm.link_errors import ClosedByBroker, LinkDown
from ndsm.wire import Envelope, encode

__all__ = ["Link", "LinkDown"]

_KEEPALIVE_SECONDS = 30
_CONNECT_SECONDS = 3
_TLS_CONNECT_SECONDS = 15
_LOGIN_SECONDS = 20
# Far below the 65,535 packet ids, and enough to keep any broker busy.
_MAX_UNACKNOWLEDGED = 1000


class Link:
    """Delivers each message as it is read, so a flood waits at the broker and not in our memory."""

    def __init__(
        self, endpoint: Endpoint, address: Address, client_id: str, deliver: Callable[[Envelope], None]
    ) -> None:
        self.address = address
        self._endpoint = endpoint
        self._root = topics.root(endpoint.grid)
        self._deliver = deliver
        self._loop = asyncio.get_running_loop()
        self._outbox: deque[Envelope] = deque()
        self._inbox: list[Envelope] = []
        #: What the broker has been sent and has not acknowledged, encoded and by packet id.
        self.unacknowledged: dict[int, Envelope] = {}
        self.on_acknowledged: Callable[[Envelope], None] = lambda _: None
        default_seconds = _TLS_CONNECT_SECONDS if address.tls else _CONNECT_SECONDS
        self._connect_seconds = endpoint.connect_seconds or default_seconds
        self._logged_in = False
        self._socket_error = ""
        self._subscriptions: Sequence[str] = ()
        self._descriptor: int | None = None
        self._writing = False
        self._keepalive: asyncio.TimerHandle | None = None
        self._ready: asyncio.Future[Any] = self._loop.create_future()
        self._drained: asyncio.Future[Any] | None = None
        #: Resolves, to the cause, when the connection has ended.
        self.ended: asyncio.Future[BaseException] = self._loop.create_future()
        self._client = self._new_client(client_id)

    async def open(self, subscriptions: Sequence[str], will: Envelope | None = None) -> None:
        """Connect, log in and subscribe."""
        self._subscriptions = subscriptions
        if will:
            self._client.will_set(self._root + will.topic, encode(will.body), qos=1, retain=True)
        await self._connect()
        self._watch_socket()
        seconds = max(_LOGIN_SECONDS, self._connect_seconds)
        await asyncio.wait([self._ready, self.ended], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        if not self._ready.done():
            self.abort(link_errors.not_answered(seconds))
            raise self.ended.result()

    @property
    def backlog(self) -> int:
        """How many messages have not gone out yet."""
        return len(self._outbox)

    @property
    def tls_version(self) -> str | None:
        return secure.version() if isinstance(secure := self._client.socket(), ssl.SSLSocket) else None

    def subscribe(self, topic: str) -> None:
        """Doing it again brings the retained message again. A refusal goes unnoticed."""
        self._client.subscribe(self._root + topic)
        self._flush()

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(self._root + topic)
        self._flush()

    def send(self, envelopes: Iterable[Envelope]) -> None:
        self._outbox.extend(envelopes)
        self._flush()

    async def drain(self, seconds: float) -> bool:
        """Whether the broker acknowledged everything that was sent."""
        self._drained = self._loop.create_future()
        self._flush()
        await asyncio.wait([self._drained, self.ended], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        return self._drained.done()

    def close(self) -> None:
        """Say goodbye, so that the broker drops the will."""
        if self._descriptor is not None:
            self._client.disconnect()
        self.abort(LinkDown("closed"))

    def abort(self, cause: BaseException) -> None:
        """Cut the connection as a failing network would."""
        self._forget_socket()
        if (open_socket := self._client.socket()) is not None:
            open_socket.close()
        if not self.ended.done():
            self.ended.set_result(cause)

    def _new_client(self, client_id: str) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.connect_timeout = self._connect_seconds
        # paho's own window costs quadratic time, so `_flush` keeps one instead.
        client.max_inflight_messages = 0
        if self._endpoint.username:
            client.username_pw_set(self._endpoint.username, self._endpoint.password)
        if self.address.tls:
            client.tls_set_context(self._endpoint.shared_tls_context())
            # paho tells only its log of a TLS alert.
            client.on_log = self._on_log
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        return client

    async def _connect(self) -> None:
        host, port = self.address.host, self.address.port
        try:
            await asyncio.to_thread(self._client.connect, host, port, _KEEPALIVE_SECONDS)
        except (OSError, UnicodeError) as error:
            seconds = self._connect_seconds
            raise link_errors.not_connected(self._endpoint, self.address, error, seconds) from None

    def _closed_by_broker(self) -> Exception:
        if not self._logged_in:
            return link_errors.closed_at_login(self._endpoint, self.address, self._socket_error)
        if not self._ready.done():
            return link_errors.subscription_refused(
                f"it closed the connection on subscribing to {self._root}"
            )
        return ClosedByBroker("it closed the connection")

    def _watch_socket(self) -> None:
        open_socket = self._client.socket()
        if not isinstance(open_socket, socket.socket):
            raise self._closed_by_broker()
        open_socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._descriptor = open_socket.fileno()
        self._client.on_socket_close = self._forget_socket
        self._loop.add_reader(self._descriptor, self._read)
        self._keep_alive()

    def _forget_socket(self, *_: Any) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
            self._descriptor = None
        if self._keepalive:
            self._keepalive.cancel()

    def _keep_alive(self) -> None:
        self._keepalive = self._loop.call_later(_KEEPALIVE_SECONDS / 6, self._keep_alive)
        self._client.loop_misc()
        self._flush()

    def _read(self) -> None:
        try:
            self._client.loop_read()
            # TLS may hold decrypted bytes that the selector cannot see.
            while isinstance(secure := self._client.socket(), ssl.SSLSocket) and secure.pending():
                self._client.loop_read()
            arrived, self._inbox = self._inbox, []
            for envelope in arrived:
                self._deliver(envelope)
        except Exception as error:
            self.abort(error)
        self._flush()

    def _write(self) -> None:
        self._client.loop_write()
        self._flush()

    def _flush(self) -> None:
        if several := min(len(self._outbox), _MAX_UNACKNOWLEDGED - len(self.unacknowledged)) > 1:
            self._cork(True)
        while (
            self._outbox and len(self.unacknowledged) < _MAX_UNACKNOWLEDGED and self._descriptor is not None
        ):
            topic, body, retain = self._outbox.popleft()
            payload = encode(body)
            sent = self._client.publish(self._root + topic, payload, qos=1, retain=retain)
            self.unacknowledged[sent.mid] = Envelope(topic, payload, retain)
        if several:
            self._cork(False)
        if self._descriptor is not None and self._client.want_write():
            self._client.loop_write()
        if self._descriptor is None:
            self.abort(self._closed_by_broker())
            return
        if self._client.want_write() != self._writing:
            self._writing = not self._writing
            if self._writing:
                self._loop.add_writer(self._descriptor, self._write)
            else:
                self._loop.remove_writer(self._descriptor)
        if self._drained and not (self._drained.done() or self._outbox or self.unacknowledged):
            self._drained.set_result(None)

    def _cork(self, corked: bool) -> None:
        """paho writes each message by itself. Held back until the last, they wake the broker only once."""
        if sys.platform == "linux" and isinstance(open_socket := self._client.socket(), socket.socket):
            with suppress(OSError):  # Reading and writing notice a broken connection.
                open_socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, corked)

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, _more: Any) -> None:
        if code in ("Bad user name or password", "Not authorized"):
            raise link_errors.wrong_password(self._endpoint, self.address)
        if code.is_failure:
            raise LinkDown(str(code))
        self._logged_in, self._client.on_log = True, None
        if self._subscriptions:
            # A clean session redelivers nothing, so QoS 1 would add no safety here. On NATS it would
            # cost a stream consumer for each subscription, which stalls a fleet of thousands.
            self._client.subscribe([(self._root + topic, 0) for topic in self._subscriptions])
        else:
            self._ready.set_result(None)

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, codes: list[ReasonCode], _: Any) -> None:
        if self._ready.done():
            return
        refused = [topic for topic, code in zip(self._subscriptions, codes, strict=False) if code.is_failure]
        if refused:
            raise link_errors.subscription_refused(f"it refused a subscription to {self._root}{refused[0]}")
        self._ready.set_result(None)

    def _on_publish(self, _client: Client, _data: Any, packet_id: int, *_: Any) -> None:
        if envelope := self.unacknowledged.pop(packet_id, None):
            self.on_acknowledged(envelope)

    def _on_log(self, _client: Client, _data: Any, level: int, text: str) -> None:
        if level == MQTT_LOG_ERR:
            self._socket_error += text

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        self._inbox.append(
            Envelope(topic.removeprefix(self._root), bytes(message.payload), bool(message.retain))
        )
