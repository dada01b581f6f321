"""Reads a DSMR meter's P1 port, over a serial line or TCP."""

import asyncio
import logging
from decimal import Decimal
from typing import Any

import serialx
from dsmr_parser.clients.settings import SERIAL_SETTINGS_V2_2, SERIAL_SETTINGS_V5
from dsmr_parser.exceptions import InvalidChecksumError, ParseError
from dsmr_parser.parsers import CosemParser, TelegramParser, ValueParser
from dsmr_parser.value_types import timestamp

from ndsm_bridges.home import Home
from ndsm_bridges.settings import P1Device

_MAX_TELEGRAM_BYTES = 16 * 1024
# A meter sends every 10 seconds at least, and a broken TCP connection may say nothing.
_IDLE_SECONDS = 120
_RETRY_SECONDS = 1

_STAMP = "0-0:1.0.0"
# Import and export, each as a total and by tariff.
_REGISTERS = [f"1-0:{direction}.8.{tariff}" for direction in (1, 2) for tariff in range(5)]

log = logging.getLogger(__name__)


class _BadTelegram(Exception):
    """The arguments are the cause and the detail."""


class P1Reader:
    def __init__(self, device: P1Device, home: Home) -> None:
        self._device, self._home = device, home
        #: Before version 4 a telegram has no checksum and no stamp.
        self._modern = device.dsmr in ("4", "5")
        # Only these lines are parsed, so that each country's other lines do not matter.
        types = {_STAMP: timestamp} | dict.fromkeys(_REGISTERS, Decimal)
        objects = [
            {
                "obis_reference": rf"^{code.replace('.', '[.]')}\(.*?\r\n",
                "value_parser": CosemParser(ValueParser(kind)),
                "value_name": code,
            }
            for code, kind in types.items()
        ]
        self._parser = TelegramParser({"checksum_support": self._modern, "objects": objects})

    async def run(self) -> None:
        """Reads for ever, and opens the port again whenever it fails."""
        reported = None
        while True:
            try:
                reader, writer = await asyncio.wait_for(self._open(), _IDLE_SECONDS)
                try:
                    while True:
                        self.take(await self._next_telegram(reader))
                        reported = None
                        await asyncio.sleep(0)  # A replay may never leave the buffer empty.
                finally:
                    writer.close()
            except (OSError, EOFError, UnicodeError, serialx.SerialException) as error:
                cause = "it closed" if isinstance(error, EOFError) else str(error) or "it sends no telegram"
                if cause != reported:
                    log.warning(
                        "%s: cannot read %s: %s. Still trying.", self._home.id, self._device.source, cause
                    )
                reported = cause
            await asyncio.sleep(_RETRY_SECONDS)

    def take(self, text: str) -> None:
        try:
            fields = self._parse(text)
            stamp = self._stamp(fields)
            imported, exported = _kwh(fields, 1), _kwh(fields, 2)
            if imported is None:
                raise _BadTelegram("missing key", "has neither 1-0:1.8.0 nor both of 1.8.1 and 1.8.2.")
        except _BadTelegram as bad:
            self._home.count(bad.args[0], f"a telegram {bad.args[1]}")
            return
        # Import comes last, since it may end the day.
        if exported is not None:
            self._home.read("export", exported, stamp)
        self._home.read("import", imported, stamp)

    async def _open(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        if address := self._device.address:
            return await asyncio.open_connection(*address)
        line = SERIAL_SETTINGS_V5 if self._modern else SERIAL_SETTINGS_V2_2
        settings = {key: line[key] for key in ("baudrate", "bytesize", "parity", "stopbits")}
        return await serialx.open_serial_connection(url=self._device.source, **settings)

    async def _next_telegram(self, reader: asyncio.StreamReader) -> str:
        async with asyncio.timeout(_IDLE_SECONDS):
            while True:
                try:
                    data = await reader.readuntil(b"!") + await reader.readuntil(b"\n")
                except asyncio.LimitOverrunError as overrun:
                    await reader.readexactly(overrun.consumed)
                    self._home.count("malformed", "the port sends no telegrams. Check the setting dsmr.")
                    continue
                # Without a start it is the end of one that began before we listened.
                if (start := data.rfind(b"/", -_MAX_TELEGRAM_BYTES)) >= 0:
                    return data[start:].decode("latin-1")

    def _parse(self, text: str) -> dict[str, Any]:
        if self._modern and text.rstrip().endswith("!"):
            raise _BadTelegram("checksum", 'has no checksum. For an older meter, set dsmr = "2.2" or "3".')
        try:
            return dict(vars(self._parser.parse(text, throw_ex=True)))
        except InvalidChecksumError:
            raise _BadTelegram(
                "checksum", "has a wrong checksum. If that goes on, check the cable."
            ) from None
        except (ParseError, ValueError, ArithmeticError):
            raise _BadTelegram("malformed", "cannot be parsed.") from None

    def _stamp(self, fields: dict[str, Any]) -> float | None:
        if _STAMP not in fields:
            return None
        if fields[_STAMP].value is None:
            raise _BadTelegram("stamp", "has a stamp that is no time.")
        return float(fields[_STAMP].value.timestamp())


def _kwh(fields: dict[str, Any], direction: int) -> float | None:
    total, *tariffs = (fields.get(f"1-0:{direction}.8.{tariff}") for tariff in range(5))
    parts = [total] if total else [each for each in tariffs if each] if all(tariffs[:2]) else []
    for part in parts:
        if (part.unit or "").lower() != "kwh":
            raise _BadTelegram("unit", f"has a counter in {part.unit!r:.20}, not in kWh.")
        if part.value is None or not part.value.is_finite() or not 0 <= part.value < 1e12:
            raise _BadTelegram("malformed", "has a counter that is no amount.")
    return float(sum(part.value for part in parts)) if parts else None
