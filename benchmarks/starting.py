"""What a meter process costs: the time to start a hundred, forked and afresh, and each one's memory."""

import asyncio
import subprocess
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.figures import MB, at_least, at_most, interleaved, ratios, show, spread
from benchmarks.product import NDSM, Bench
from ndsm_broker.credentials import OPERATOR_LOGINS, issue_credentials
from ndsm_broker.local import LocalBroker
from ndsm_lab import Scenario
from ndsm_lab.control.operator import operating
from ndsm_lab.hosting.placement import hosts, place
from ndsm_lab.launch.grid import Grid, Launch, launched
from ndsm_lab.launch.job import Job, Order
from ndsm_lab.launch.processes import Processes
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve

_METERS, _DAYS = 100, 100
_MOST_SECONDS = 300


class Memory(NamedTuple):
    """In MB."""

    private: list[float]
    resident: list[float]
    alone: float


def report(bench: Bench) -> None:
    ways = {
        "forked": lambda: asyncio.run(_start(bench, True)),
        "fresh": lambda: asyncio.run(_start(bench, False)),
    }
    forked, fresh = interleaved(bench.repeats, ways).values()
    gain, memory = ratios(fresh, forked), asyncio.run(_memory(bench))
    rows = [
        ["100 forked meters online (s)", spread(forked), ""],
        ["100 fresh interpreters online (s)", spread(fresh), ""],
        ["Ratio", spread(gain), at_least(gain, 3)],
        ["A forked meter: private (MB)", spread(memory.private), at_most([max(memory.private)], 15)],
        ["A forked meter: resident (MB)", spread(memory.resident), at_most([max(memory.resident)], 40)],
        ["`ndsm meter` alone: resident (MB)", spread([memory.alone]), at_most([memory.alone], 40)],
    ]
    show("Meter processes", ["Measure", "Figure", "Target"], rows)


async def _start(bench: Bench, forked: bool) -> float:
    """Seconds until the broker has heard from all. The fork server's own start counts."""
    fleet = resolve(Scenario(households=[{"count": _METERS}], network={"hosting": "process"}))
    folder = Path(tempfile.mkdtemp(dir=bench.folder))
    with LocalBroker(folder / "broker", issue_credentials("local", fleet.ids), engine=bench.engine) as broker:
        orders = []
        for host in hosts(fleet, place(fleet)):
            endpoints = {host.name: broker.credentials.endpoint(host.name)}
            orders.append(Order(job_file=folder / f"{host.name}.json", endpoints=endpoints))
            orders[-1].job_file.write_text(Job(log=folder / "log", host=host).model_dump_json())
        processes = Processes(folder / "output.log")
        async with (
            asyncio.timeout(_MOST_SECONDS),
            operating(broker.credentials.endpoint(OPERATOR_LOGINS[0])) as operator,
        ):
            try:
                began = time.perf_counter()
                if forked:
                    await asyncio.gather(*map(processes.start_meters, orders))
                else:
                    for order in orders:
                        processes.start_fresh(order)
                await operator.until(lambda: len(operator.heard) == _METERS)
                return time.perf_counter() - began
            finally:
                await processes.stop()


async def _memory(bench: Bench) -> Memory:
    """After a hundred days, by when a child has written to the shared pages that it is going to."""
    async with asyncio.timeout(_MOST_SECONDS), _grid(bench) as grid:
        where = ["--credentials", str(grid.folder.credentials), "--id", "a-0"]
        with subprocess.Popen(
            [NDSM, "meter", grid.folder.scenario, *where], stderr=subprocess.DEVNULL
        ) as alone:
            try:
                await grid.operator.until(lambda: grid.operator.pace and grid.operator.pace.paused)
                pids = [grid.supervisor.running[each.name].pid for each in grid.places]
                sizes = [psutil.Process(pid).memory_full_info() for pid in pids]
                resident = psutil.Process(alone.pid).memory_info().rss
            finally:
                alone.kill()
    return Memory([each.uss / MB for each in sizes], [each.rss / MB for each in sizes], resident / MB)


@asynccontextmanager
async def _grid(bench: Bench) -> AsyncIterator[Grid]:
    fleet = resolve(Scenario(days=_DAYS + 1, households=[{"count": _METERS}]))
    folder = RunFolder(Path(tempfile.mkdtemp(dir=bench.folder)))
    folder.claim(fleet)
    launch = Launch(bench.engine, pause_at=_DAYS, without=frozenset({"a-0"}))
    async with launched(fleet, folder, launch) as grid:
        yield grid
