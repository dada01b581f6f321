"""The terminal monitor on a large live run: how soon it answers, its memory, and what it costs the run.

    python benchmarks/monitor.py [--meters 10000] [--hosting concentrator|shared] [--seconds 30]

The real command runs in a pseudo-terminal of 120 x 40, while the days go as fast as they can. An answer's
time runs from writing the key or click to reading the text that it brings up. Exits with 1 if an answer takes
over a second, or if memory grows by over 5% in the second half.
"""

import argparse
import asyncio
import os
import pty
import statistics
import sys
import termios
import threading
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from ndsm_lab import Scenario
from ndsm_lab.control.operator import Operator
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.system.eventloop import run_until_stopped

DAYS = 100_000


class Seconds(NamedTuple):
    wall: float
    #: The monitor's own, traffic included: about what the answer takes where it has a core to itself.
    cpu: float


def click(column: int, row: int) -> str:
    return f"\x1b[<0;{column};{row}M\x1b[<0;{column};{row}m"


def gestures(meters: int, role: str) -> list[tuple[str, str, str]]:
    """What is done, its keys, and the text that shows that it was."""
    return [
        ("click a household", click(70, 9), "Days seen"),
        ("jump to the last one", "\x1b[F", "not asked"),
        ("open a branch", click(10, 9), "▾"),
        ("close it", "\r", f"▸ {role}/+/recommendation"),
        ("open the filter", "/", "topic, or online"),
        ("type a filter", "a-77", f"of {meters:,}"),
        ("clear it", "\x1b", f"Households: {meters:,}"),
        ("back to the top", "\t\x1b[H", "Days seen"),
        ("click a topic", click(10, 7), "price_per_kwh"),
    ]


class Terminal:
    def __init__(self, folder: Path) -> None:
        self._ours, theirs = pty.openpty()
        termios.tcsetwinsize(theirs, (40, 120))
        command = [Path(sys.executable).with_name("ndsm"), "monitor", folder]
        environment = {k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES")}
        environment["TERM"] = "xterm-256color"
        self.process = psutil.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment)
        os.close(theirs)
        self._output, self._changed = b"", threading.Condition()
        threading.Thread(target=self._read, daemon=True).start()

    def answer_seconds(self, keys: str, text: str) -> Seconds:
        with self._changed:
            self._output, began, used = b"", time.perf_counter(), sum(self.process.cpu_times()[:2])
            os.write(self._ours, keys.encode())
            if not self._changed.wait_for(lambda: text.encode() in self._output, 60):
                raise TimeoutError(f"{text!r} did not appear after {keys!r}")
        return Seconds(time.perf_counter() - began, sum(self.process.cpu_times()[:2]) - used)

    def megabytes(self) -> float:
        return self.process.memory_info().rss / 1e6

    def _read(self) -> None:
        try:
            while data := os.read(self._ours, 65536):
                with self._changed:
                    self._output = self._output[-500_000:] + data
                    self._changed.notify()
        except OSError:
            pass  # The monitor has ended.


def use(
    terminal: Terminal, meters: int, role: str, seconds: float
) -> tuple[dict[str, list[Seconds]], list[float]]:
    """Goes through the gestures again and again. Gives their times, and the memory after each pass."""
    times: dict[str, list[Seconds]] = {}
    memory, until = [], time.monotonic() + seconds
    while time.monotonic() < until or len(memory) < 4:
        for name, keys, text in gestures(meters, role):
            times.setdefault(name, []).append(terminal.answer_seconds(keys, text))
            time.sleep(0.2)
        memory.append(terminal.megabytes())
    return times, memory


async def days_a_second(operator: Operator, seconds: float) -> float:
    async def next_day() -> tuple[int, float]:
        earlier = operator.price
        await operator.until(lambda: operator.price is not earlier)
        assert operator.price
        return operator.price.day, time.perf_counter()

    first, began = await next_day()
    await asyncio.sleep(seconds)
    last, ended = await next_day()
    return (last - first) / (ended - began)


async def measure(meters: int, hosting: str, seconds: float) -> bool:
    network = {"hosting": hosting, "deadline_seconds": 120, "enrolment_seconds": 300}
    role = "concentrator" if hosting == "concentrator" else "meter"
    group = {"name": "a", "count": meters, "type": "type1"}
    fleet, folder = resolve(Scenario(days=DAYS, households=[group], network=network)), RunFolder.temporary()
    with folder.started(fleet):
        async with launched(fleet, folder, Launch()) as grid:
            before = await days_a_second(grid.operator, seconds / 4)
            terminal = Terminal(folder.path)
            try:
                await asyncio.to_thread(terminal.answer_seconds, "", f"Households: {meters:,}")
                await days_a_second(grid.operator, 0)
                watched, (times, memory) = await asyncio.gather(
                    days_a_second(grid.operator, seconds),
                    asyncio.to_thread(use, terminal, meters, role, seconds),
                )
            finally:
                terminal.process.terminate()
                terminal.process.wait()
            after = await days_a_second(grid.operator, seconds / 4)
    print(f"{meters:,} meters, hosting {hosting}\n{'':<22}{'median s':>9}{'worst s':>9}{'worst CPU s':>13}")
    for name, each in times.items():
        wall, cpu = zip(*each, strict=True)
        print(f"{name:<22}{statistics.median(wall):9.2f}{max(wall):9.2f}{max(cpu):13.2f}")
    half = memory[len(memory) // 2]
    print(f"memory: {memory[0]:.0f} MB at first, {half:.0f} half way, {memory[-1]:.0f} at the end")
    print(f"days a second: {before:.2f} before, {watched:.2f} watched, {after:.2f} after")
    print(f"load average: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    print(f"watched against unwatched: {2 * watched / (before + after):.2f}")
    return max(map(max, times.values())).wall <= 1 and memory[-1] <= 1.05 * half


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=10_000)
    parser.add_argument("--hosting", choices=["concentrator", "shared"], default="concentrator")
    parser.add_argument("--seconds", type=float, default=30)
    arguments = parser.parse_args()
    return 0 if run_until_stopped(measure(arguments.meters, arguments.hosting, arguments.seconds)) else 1


if __name__ == "__main__":
    sys.exit(main())
