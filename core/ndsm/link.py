"""One MQTT connection: paho, driven straight from the event loop. It never reconnects."""

import asyncio
import socket
import ssl
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from ndsm import topics
from ndsm.endpoint import Address, Endpoint
from ndsm.errors import InputError
from ndsm.wire import Envelope, encode

_KEEPALIVE_SECONDS = 30
_CONNECT_SECONDS = 3
_HANDSHAKE_SECONDS = 20
# Far below the 65,535 packet ids, and enough to keep any broker busy.
_MAX_UNACKNOWLEDGED = 1000


class LinkDown(Exception):
    """The connection failed or broke. Another may work."""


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
        self._unacknowledged = 0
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
        await asyncio.wait(
            [self._ready, self.ended], timeout=_HANDSHAKE_SECONDS, return_when=asyncio.FIRST_COMPLETED
        )
        if not self._ready.done():
            self.abort(LinkDown("it does not answer in MQTT"))
            raise self.ended.result()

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
        client.connect_timeout = _CONNECT_SECONDS
        # paho's own window costs quadratic time, so `_flush` keeps one instead.
        client.max_inflight_messages = 0
        if self._endpoint.username:
            client.username_pw_set(self._endpoint.username, self._endpoint.password)
        if self.address.tls:
            client.tls_set_context(self._endpoint.tls_context())
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        return client

    async def _connect(self) -> None:
        host, port = self.address.host, self.address.port
        try:
            await asyncio.to_thread(self._client.connect, host, port, _KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"The certificate of the broker at {self.address} is not trusted: {error.verify_message} "
                "Give its CA file in NDSM_CA_FILE, and use a host name that the certificate lists."
            ) from None
        except (OSError, UnicodeError) as error:
            raise LinkDown(getattr(error, "strerror", None) or str(error)) from None

    def _watch_socket(self) -> None:
        open_socket = self._client.socket()
        if not isinstance(open_socket, socket.socket):
            raise LinkDown("it closed the connection")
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
        while self._outbox and self._unacknowledged < _MAX_UNACKNOWLEDGED and self._descriptor is not None:
            topic, body, retain = self._outbox.popleft()
            self._unacknowledged += 1
            self._client.publish(self._root + topic, encode(body), qos=1, retain=retain)
        if self._descriptor is not None and self._client.want_write():
            self._client.loop_write()
        if self._descriptor is None:
            self.abort(LinkDown("it closed the connection"))
            return
        if self._client.want_write() != self._writing:
            self._writing = not self._writing
            if self._writing:
                self._loop.add_writer(self._descriptor, self._write)
            else:
                self._loop.remove_writer(self._descriptor)
        if self._drained and not (self._drained.done() or self._outbox or self._unacknowledged):
            self._drained.set_result(None)

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, _more: Any) -> None:
        if code in ("Bad user name or password", "Not authorized"):
            who = f"the login {self._endpoint.username!r}" if self._endpoint.username else "anonymous clients"
            raise InputError(
                f"The broker at {self.address} refused {who}: wrong or missing password. "
                "Give the broker's file with --credentials, or set NDSM_USERNAME and NDSM_PASSWORD."
            )
        if code.is_failure:
            raise LinkDown(str(code))
        if self._subscriptions:
            # A clean session redelivers nothing, so QoS 1 would add no safety here. On NATS it would
            # cost a stream consumer for each subscription, which stalls a fleet of thousands.
            self._client.subscribe([(self._root + topic, 0) for topic in self._subscriptions])
        else:
            self._ready.set_result(None)

    def _on_subscribe(self, _client: Client, _data: Any, _id: int, codes: list[ReasonCode], _: Any) -> None:
        refused = [topic for topic, code in zip(self._subscriptions, codes, strict=False) if code.is_failure]
        if refused:
            raise LinkDown(f"it refused a subscription to {self._root}{refused[0]}. Check its access rules")
        self._ready.set_result(None)

    def _on_publish(self, *_: Any) -> None:
        self._unacknowledged -= 1

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            return
        self._inbox.append(
            Envelope(topic.removeprefix(self._root), bytes(message.payload), bool(message.retain))
        )
