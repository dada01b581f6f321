"""Makes a household's days into DSMR 5 telegrams, and sends them on a TCP port or a pty."""

import asyncio
import os
import time
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dsmr_parser.parsers import TelegramParser

from ndsm.errors import InputError
from ndsm_bridges.days import Day
from ndsm_bridges.listening import listening_socket
from ndsm_broker.listener import host_and_port

# A P1 stamp has no zone, and every reader takes it for this one.
METER_ZONE = ZoneInfo("Europe/Amsterdam")
# Readers take a counter of 0 for a fault.
_FIRST_KWH = 1000.0
_VOLTS = 230
_MAX_UNSENT_BYTES = 1024 * 1024


class PlayedDay(NamedTuple):
    day: Day
    load_kwh: Sequence[float]
    export_kwh: Sequence[float]


def telegrams(
    name: str, days: Iterable[PlayedDay], every_seconds: int, since: float = 0
) -> Iterator[tuple[int, bytes]]:
    """Each with its time, from the first day's start to the last one's end. Power is steady in a slot."""
    kwh = [[_FIRST_KWH, _FIRST_KWH], [_FIRST_KWH, _FIRST_KWH]]  # By direction and tariff.
    end = None
    for played in days:
        for start, end, kw in _powers(played):
            for when in range(start, end, every_seconds):
                if when >= since:
                    yield when, _telegram(name, when, kwh, kw)
                for register, power in zip(kwh, kw, strict=True):
                    register[_tariff(when) - 1] += power * min(every_seconds, end - when) / 3600
    if end is not None:
        yield end, _telegram(name, end, kwh, kw)


def _powers(played: PlayedDay) -> Iterator[tuple[int, int, list[float]]]:
    """A slot that the clock skips gives its energy to the next, and one that it repeats is spread."""
    periods = played.day.periods
    seconds = dict.fromkeys(sorted(period.slot for period in periods), 0)
    for period in periods:
        seconds[period.slot] += period.end - period.start
    kw = {slot: [0.0, 0.0] for slot in seconds}
    for slot, energies in enumerate(zip(played.load_kwh, played.export_kwh, strict=True)):
        passing = next((each for each in seconds if each >= slot), periods[-1].slot)
        for direction, kwh in enumerate(energies):
            kw[passing][direction] += kwh * 3600 / seconds[passing]
    return ((period.start, period.end, kw[period.slot]) for period in periods)


def _tariff(when: int) -> int:
    """As in the Netherlands: 1 at night and at weekends."""
    local = datetime.fromtimestamp(when, METER_ZONE)
    return 2 if local.weekday() < 5 and 7 <= local.hour < 23 else 1


def _telegram(name: str, when: int, kwh: list[list[float]], kw: list[float]) -> bytes:
    local = datetime.fromtimestamp(when, METER_ZONE)
    # The fields have room for no more.
    drawn, fed = (f"{min(power, 99.999):06.3f}*kW" for power in kw)
    lines = [
        "/NDS5\\2ndsm",
        "",
        "1-3:0.2.8(50)",
        f"0-0:1.0.0({local:%y%m%d%H%M%S}{'S' if local.dst() else 'W'})",
        f"0-0:96.1.1({name.encode()[:48].hex().upper()})",
        *(f"1-0:{d + 1}.8.{t + 1}({kwh[d][t] % 1e6:010.3f}*kWh)" for d in (0, 1) for t in (0, 1)),
        f"0-0:96.14.0({_tariff(when):04})",
        f"1-0:1.7.0({drawn})",
        f"1-0:2.7.0({fed})",
        "0-0:96.7.21(00000)",
        "0-0:96.7.9(00000)",
        "1-0:32.32.0(00000)",
        "1-0:32.36.0(00000)",
        "0-0:96.13.0()",
        f"1-0:32.7.0({_VOLTS:05.1f}*V)",
        f"1-0:31.7.0({min(1000 * abs(kw[0] - kw[1]) / _VOLTS, 999):03.0f}*A)",
        f"1-0:21.7.0({drawn})",
        f"1-0:22.7.0({fed})",
        "!",
    ]
    text = "\r\n".join(lines)
    return f"{text}{TelegramParser.crc16(text):04X}\r\n".encode()


class P1Port:
    """Every reader gets the telegrams from the time at which it came."""

    def __init__(self) -> None:
        #: What a reader is given as its `source`.
        self.source = ""
        self._readers: set[asyncio.StreamWriter] = set()
        self._attended = asyncio.Event()

    async def play(self, timed: Iterable[tuple[int, bytes]], speed: float | None) -> None:
        """Without a speed each goes at its own time. A replay waits for a reader, and for a slow one."""
        first: tuple[float, float] | None = None
        for when, telegram in timed:
            if speed is None:
                await asyncio.sleep(when - time.time())
            else:
                if first is None or not self._readers:
                    await self._attended.wait()
                    first = when, time.monotonic()
                await asyncio.sleep(first[1] + (when - first[0]) / speed - time.monotonic())
            await self._send(telegram, patient=speed is not None)

    def attend(self, reader: asyncio.StreamWriter) -> None:
        self._readers.add(reader)
        self._attended.set()

    async def close(self) -> None:
        for reader in self._readers:
            reader.close()
            with suppress(OSError, NotImplementedError):
                await asyncio.wait_for(reader.wait_closed(), 10)

    async def _send(self, telegram: bytes, patient: bool) -> None:
        for reader in list(self._readers):
            try:
                if reader.is_closing():
                    raise ConnectionResetError
                if reader.transport.get_write_buffer_size() < _MAX_UNSENT_BYTES:
                    reader.write(telegram)
                if patient:
                    await reader.drain()
            except OSError:
                self._readers.discard(reader)
                reader.close()
        if not self._readers:
            self._attended.clear()


@asynccontextmanager
async def on_tcp(host: str, port: int) -> AsyncIterator[P1Port]:
    p1_port, listener = P1Port(), listening_socket(host, port)
    p1_port.source = f"tcp://{host_and_port(host, listener.getsockname()[1])}"
    server = await asyncio.start_server(lambda _, writer: p1_port.attend(writer), sock=listener)
    try:
        yield p1_port
    finally:
        server.close()
        await p1_port.close()


@asynccontextmanager
async def on_pty() -> AsyncIterator[P1Port]:
    if not hasattr(os, "openpty"):
        raise InputError("This system has no pty. Use a TCP port.")
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    p1_port, loop = P1Port(), asyncio.get_running_loop()
    p1_port.source = os.ttyname(theirs)
    reader = asyncio.StreamReader()
    transport, protocol = await loop.connect_write_pipe(
        lambda: asyncio.StreamReaderProtocol(reader), os.fdopen(ours, "wb", buffering=0)
    )
    p1_port.attend(asyncio.StreamWriter(transport, protocol, reader, loop))
    try:
        yield p1_port
    finally:
        transport.abort()
        os.close(theirs)
