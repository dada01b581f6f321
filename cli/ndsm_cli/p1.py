"""`ndsm p1`."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count, cycle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from ndsm.errors import InputError
from ndsm_cli import flags
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.system.eventloop import run_until_stopped

if TYPE_CHECKING:
    from ndsm_bridges.p1_emulator import PlayedDay

log = logging.getLogger(__name__)


def command(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO|DIR]", help="A scenario, which is simulated first, or a run's folder."
        ),
    ] = None,
    name: Annotated[str | None, typer.Option("--id", help="The household. Default: the first.")] = None,
    days: flags.Days = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(help="The TCP port. Default: any free one.")] = 0,
    pty: Annotated[bool, typer.Option("--pty", help="Use a pty, which stands for a serial port.")] = False,
    every: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, max=3600, help="The time between two telegrams' stamps.")
    ] = 1,
    speed: Annotated[
        float | None,
        typer.Option(
            help="Replay the days under their own dates, this many times faster than life, or with inf as "
            "fast as they are read. Default: live them from today on, over and over."
        ),
    ] = None,
) -> None:
    """Let an emulated household speak DSMR P1, as a real meter would. Prints the port."""
    from ndsm_bridges.p1_emulator import on_pty, on_tcp, telegrams

    if speed is not None and not speed > 0:
        raise InputError(f"--speed {speed:g} plays nothing. Give a number above 0, or inf.")
    name, played = _days_of(_run_of(source, days), name, days)

    async def serve() -> None:
        async with on_pty() if pty else on_tcp(host.strip("[]"), port) as p1_port:
            print(p1_port.source, flush=True)
            lived, since = (played, 0.0) if speed else (_from_today(played), time.time())
            await p1_port.play(telegrams(name, lived, every, since), speed)
            if pty:  # What is unread goes with it.
                log.info("All days are sent. Ctrl-C closes the pty.")
                await asyncio.Event().wait()

    with suppress(KeyboardInterrupt):
        run_until_stopped(serve())


def _run_of(source: Path | None, days: int | None) -> RunFolder:
    if source and source.is_dir():
        return RunFolder(source)
    from ndsm_cli.inputs import Inputs
    from ndsm_lab.hosting.capacity import check_simulation
    from ndsm_lab.simulation.simulate import play_in_memory

    for package in ("ndsm_utility", "ndsm_meter"):
        logging.getLogger(package).setLevel(logging.WARNING)
    fleet, folder = Inputs(source, days=days).fleet(check_simulation), RunFolder.temporary()
    with folder.started(fleet):
        play_in_memory(fleet, folder)
    return folder


def _days_of(folder: RunFolder, name: str | None, most: int | None) -> tuple[str, list["PlayedDay"]]:
    from ndsm_bridges.days import Day
    from ndsm_bridges.p1_emulator import METER_ZONE, PlayedDay

    played = []
    with folder.read_ledger() as ledger:
        settings, ids = ledger.settings, ledger.settings.roster.meters
        if (name := name or ids[0]) not in ids:
            raise InputError(f"--id {name} is no household here. Try one of {', '.join(ids[:5])}.")
        zone = ZoneInfo(settings.timezone) if settings.timezone else METER_ZONE
        for settled in ledger.days():
            day = Day(settings.date_of(settled.price.day), zone, settings.slots)
            played.append(PlayedDay(day, settled.load_kwh[ids.index(name)].tolist(), [0.0] * day.slots))
    if not played:
        raise InputError(f"The run in {folder.path} has settled no day yet. Try again when it has.")
    return name, played[:most]


def _from_today(played: list["PlayedDay"]) -> Iterator["PlayedDay"]:
    today = datetime.now(played[0].day.zone).date()
    for number, each in zip(count(), cycle(played)):
        yield each._replace(day=replace(each.day, date=today + timedelta(days=number)))
