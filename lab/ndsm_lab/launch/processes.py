"""Starts child processes: from a preloaded fork server where the platform has one, else afresh."""

import asyncio
import json
import logging
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ndsm.errors import NdsmError
from ndsm_lab.launch.job import Order
from ndsm_lab.system.limits import CAN_FORK

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Process:
    pid: int
    #: The exit status, or minus the signal that ended it.
    ended: asyncio.Future[int]

    def signal(self, number: int) -> None:
        if not self.ended.done():
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


class Processes:
    """Every child has a session of its own, and exits when its pipe from this process closes."""

    def __init__(self, output: Path) -> None:
        self._output = output
        self._loop = asyncio.get_running_loop()
        self._interpreters: list[tuple[subprocess.Popen[bytes], Process]] = []
        self._server: subprocess.Popen[bytes] | None = None
        self._requested: deque[asyncio.Future[Process]] = deque()
        self._forked: dict[int, Process] = {}

    def preload(self) -> None:
        """Start the fork server early, so that its imports overlap other work."""
        if CAN_FORK and self._server is None:
            self._server, process = self._interpreter("ndsm_lab.launch.fork_server", self._hear)
            process.ended.add_done_callback(self._server_ended)

    def start_fresh(self, order: Order) -> Process:
        popen, process = self._interpreter("ndsm_lab.launch.child", lambda line: log.warning("%s", line))
        _send(order, popen)
        return process

    async def start_meters(self, order: Order) -> Process:
        self.preload()
        if self._server is None:
            return self.start_fresh(order)
        started: asyncio.Future[Process] = self._loop.create_future()
        self._requested.append(started)
        _send(order, self._server)
        return await started

    async def stop(self) -> None:
        for popen, process in self._interpreters:
            assert popen.stdin
            popen.stdin.close()
            if popen is not self._server:
                process.signal(KILL)
        await asyncio.gather(*(asyncio.shield(process.ended) for _, process in self._interpreters))

    def _interpreter(
        self, module: str, on_line: Callable[[str], None]
    ) -> tuple[subprocess.Popen[bytes], Process]:
        with self._output.open("ab") as errors:
            # -P keeps a user's `random.py` in the working folder from standing in for ours.
            popen = subprocess.Popen(
                [sys.executable, "-P", "-m", module],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                start_new_session=True,
            )
        process = Process(popen.pid, self._loop.create_future())
        self._interpreters.append((popen, process))
        threading.Thread(target=self._follow, args=(popen, process, on_line), daemon=True).start()
        return popen, process

    def _follow(
        self, popen: subprocess.Popen[bytes], process: Process, on_line: Callable[[str], None]
    ) -> None:
        assert popen.stdout
        with popen.stdout, open(popen.stdout.fileno(), "rb", closefd=False) as lines:
            for line in lines:
                self._loop.call_soon_threadsafe(on_line, line.decode(errors="replace").rstrip())
        self._loop.call_soon_threadsafe(process.ended.set_result, popen.wait())

    def _hear(self, line: str) -> None:
        facts = json.loads(line)
        if "status" in facts:
            self._forked.pop(facts["pid"]).ended.set_result(facts["status"])
            return
        process = self._forked[facts["pid"]] = Process(facts["pid"], self._loop.create_future())
        if not (started := self._requested.popleft()).cancelled():
            started.set_result(process)

    def _server_ended(self, _: object) -> None:
        """Its children end with it."""
        self._server = None
        while self._forked:
            self._forked.popitem()[1].ended.set_result(-KILL)
        while self._requested:
            if not (started := self._requested.popleft()).cancelled():
                started.set_exception(NdsmError(f"Cannot start a meter process. See {self._output}."))


def _send(order: Order, popen: subprocess.Popen[bytes]) -> None:
    assert popen.stdin
    unsent = order.line()
    with suppress(BrokenPipeError):  # The process has ended, which whoever waits for it hears.
        while unsent:
            unsent = unsent[popen.stdin.write(unsent) :]
