"""The connection to a broker in the home, which a meter or Home Assistant uses."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from pathlib import Path

import aiomqtt

from ndsm.endpoint import Address, Endpoint
from ndsm_bridges.settings import HomeAssistant, MqttDevice

_RETRY_SECONDS = 1

log = logging.getLogger(__name__)
# aiomqtt would repeat, at each attempt, what is logged here once.
_library_log = logging.getLogger(f"{__name__}.aiomqtt")
_library_log.disabled = True


async def stay_connected(
    name: str,
    settings: MqttDevice | HomeAssistant,
    work: Callable[[aiomqtt.Client], Awaitable[None]],
    will: aiomqtt.Will | None = None,
) -> None:
    """Do `work` on each new connection, for ever."""
    address, reported = Address.parse(settings.broker), None
    ca_file = Path(settings.ca_file) if settings.ca_file else None
    tls = Endpoint((), ca_file=ca_file).tls_context() if address.tls else None
    while True:
        try:
            # A client that is used again skips the wait for the broker's answer.
            async with aiomqtt.Client(
                address.host,
                address.port,
                username=settings.username,
                password=settings.password(),
                tls_context=tls,
                will=will,
                logger=_library_log,
            ) as client:
                log.info("%s: connected to %s.", name, address)
                reported = None
                await work(client)
        except* (aiomqtt.MqttError, UnicodeError) as errors:
            cause = str(errors.exceptions[0])
            if "authorized" in cause or "password" in cause:
                cause += f". Check username, and the variable {settings.password_variable}"
            if cause != reported:
                log.warning("%s: cannot use the broker at %s: %s. Still trying.", name, address, cause)
            reported = cause
        await asyncio.sleep(_RETRY_SECONDS)
