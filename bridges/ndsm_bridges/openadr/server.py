"""Runs the VTN for some households: its HTTP port, its MQTT port and its webhooks."""

import asyncio
import logging
import socket
import ssl
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import uvicorn

from ndsm.errors import InputError, NdsmError
from ndsm_bridges.home import Home
from ndsm_bridges.listening import listening_socket
from ndsm_bridges.openadr.account import Account
from ndsm_bridges.openadr.mqtt_push import MqttPush
from ndsm_bridges.openadr.routes import Routes
from ndsm_bridges.openadr.tokens import Tokens
from ndsm_bridges.openadr.webhooks import Webhooks
from ndsm_bridges.settings import OpenAdrDevice, split_host
from ndsm_broker.listener import host_and_port

_MAX_CONNECTIONS = 500
_GOODBYE_SECONDS = 2

log = logging.getLogger(__name__)


class Vtn:
    """Its ports are open once it is made. `secrets` are by household."""

    def __init__(self, device: OpenAdrDevice, homes: Sequence[Home], secrets: Mapping[str, str]) -> None:
        self._tls = _tls_context(device)
        tokens = Tokens(secrets, device.token_seconds)
        self._push = MqttPush(tokens)
        self._accounts = {
            home.id: Account(home, Webhooks(device.webhook_hosts, home.count), self._push.send)
            for home in homes
        }
        self._http = _listen(device.host, device.port, homes[0], "http")
        self._mqtt = _listen(device.host, device.mqtt_port, homes[0], "mqtt")
        host = split_host(device.public_host)[0] if device.public_host else device.host
        self.url, mqtt_url = (
            f"{scheme}{'s' if self._tls else ''}://{host_and_port(host, listener.getsockname()[1])}"
            for scheme, listener in (("http", self._http), ("mqtt", self._mqtt))
        )
        self._routes = Routes(self._accounts, tokens, self.url, mqtt_url)

    async def run(self) -> None:
        config = uvicorn.Config(
            self._routes.application(),
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_graceful_shutdown=_GOODBYE_SECONDS,
        )
        config.load()
        config.ssl = self._tls
        server = _Server(config)
        push = await asyncio.start_server(self._push.serve, sock=self._mqtt, ssl=self._tls)
        http = asyncio.create_task(server.serve([self._http]))
        webhooks = [account.webhooks for account in self._accounts.values()]
        senders = [asyncio.create_task(each.run()) for each in webhooks]
        try:
            for ended in (await asyncio.wait([http, *senders], return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
        finally:
            # The last day's bill may still be on its way.
            with suppress(TimeoutError):
                await asyncio.wait_for(
                    asyncio.gather(*(each.waiting.join() for each in webhooks)), _GOODBYE_SECONDS
                )
            for sender in senders:
                sender.cancel()
            push.close()
            self._push.close()
            server.should_exit = True
            await http


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The process has its own handlers."""
        yield


def _listen(host: str, port: int, home: Home, name: str) -> socket.socket:
    """A port that was left open to choice stays the same after a restart, so that clients find it again."""
    if not port and (earlier := home.store.get("port", name)):
        try:
            return listening_socket(host, earlier)
        except NdsmError:
            log.warning("Port %d is taken now, so OpenADR clients must be told the new one.", earlier)
    listener = listening_socket(host, port)
    home.store.put("port", name, listener.getsockname()[1])
    return listener


def _tls_context(device: OpenAdrDevice) -> ssl.SSLContext | None:
    if not device.cert_file:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(device.cert_file, device.key_file, password="")
    except OSError as error:
        raise InputError(
            f"Cannot load {device.cert_file} and {device.key_file}: {error.strerror}. "
            "Give a certificate and its key, as PEM and without a password."
        ) from None
    return context
