"""Runs the `ndsm` command as a user would, and measures it from outside."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

import psutil

from ndsm_lab.scenario.synthetic_homes import as_table, synthetic_kwh

NDSM = str(Path(sys.executable).with_name("ndsm"))
THRESHOLD_KWH_EACH = 0.75
_SAMPLE_SECONDS = 0.1
_MOST_SECONDS = 1800


@dataclass(frozen=True)
class Bench:
    """What all measurements of one `make bench` share."""

    folder: Path
    data: Path
    engine: str
    repeats: int
    #: A plain numpy model of real days, with `play(loads, threshold)`.
    reference: Path

    @cached_property
    def year(self) -> Path:
        """The homes of `ndsm init --real-days`."""
        (path := self.folder / "year.csv").write_text("".join(as_table(synthetic_kwh())))
        return path


@dataclass(frozen=True)
class Run:
    """Times are in seconds from the start of the command."""

    meters: int
    seconds: float
    planned_at: float
    settled_at: list[float]
    #: The time, and the proportional set size of all its processes together.
    memory: list[tuple[float, int]]
    peak_bytes: int
    ledger_bytes: int
    silences: int
    #: Enrolments, offers and actions that the utility asked for again.
    asked_again: tuple[int, ...]
    days_csv: bytes

    @property
    def rate(self) -> float:
        return rate_of(self.meters, self.settled_at)


def rate_of(meters: int, settled_at: list[float]) -> float:
    """Meter-days a second. Day 0 warms up."""
    return meters * (len(settled_at) - 1) / (settled_at[-1] - settled_at[0])


def run(
    bench: Bench,
    meters: int,
    days: int,
    hosting: str,
    watch_memory: bool = False,
    program: Sequence[str] = (NDSM,),
) -> Run:
    """`hosting` may be `simulate`. Watching memory takes some time from the run."""
    how = ["simulate"] if hosting == "simulate" else ["run", "--hosting", hosting, "--engine", bench.engine]
    fleet = ["--data", str(bench.data), "--unit", "kWh", "--count", str(meters), "--days", str(days)]
    return measure(bench, [*how, *fleet], watch_memory, program)


def run_recorded(bench: Bench, meters: int, watch_memory: bool = False) -> Run:
    """A year of copies, with a threshold that they pass on many days."""
    threshold = f"tariff.threshold_kwh={THRESHOLD_KWH_EACH * meters}"
    fleet = ["--data", str(bench.year), "--recorded", "--count", str(meters), "--set", threshold]
    fleet += ["--set", "network.deadline_seconds=600"]  # So that a busy machine changes no result.
    return measure(bench, ["run", "--engine", bench.engine, *fleet], watch_memory)


def measure(
    bench: Bench, arguments: list[str], watch_memory: bool = False, program: Sequence[str] = (NDSM,)
) -> Run:
    out = Path(tempfile.mkdtemp(dir=bench.folder))
    memory: list[tuple[float, int]] = []
    with tempfile.TemporaryFile("w+") as output:
        began = time.time()
        process = subprocess.Popen([*program, *arguments, "--out", str(out)], stdout=output, stderr=output)
        guard = threading.Timer(_MOST_SECONDS, process.kill)
        guard.daemon = True
        guard.start()
        if watch_memory:
            threading.Thread(target=_watch, args=(process, began, memory), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.time() - began, os.waitstatus_to_exitcode(status)
        guard.cancel()
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"ndsm {' '.join(arguments)} failed:\n{output.read()}")
    log_file, summary = out / "logs" / "utility.log", json.loads((out / "summary.json").read_text())
    log = log_file.read_text() if log_file.exists() else ""
    again = re.search(r"Asked again for (\d+) enrolments, (\d+) offers and (\d+) actions", log)
    measured = Run(
        meters=summary["meters"],
        seconds=seconds,
        planned_at=next(iter(_times(log, "Planned", began)), 0),
        settled_at=_times(log, "Settled", began),
        memory=memory,
        # The kernel's record of the largest process catches a peak that fell between two samples.
        peak_bytes=max([usage.ru_maxrss * 1024, *(size for _, size in memory)]),
        ledger_bytes=(out / "ledger.sqlite").stat().st_size,
        silences=summary["silences"],
        asked_again=tuple(map(int, again.groups())) if again else (),
        days_csv=(out / "days.csv").read_bytes(),
    )
    shutil.rmtree(out)
    return measured


def _times(log: str, word: str, began: float) -> list[float]:
    stamps = re.findall(rf"^(\S+ \S+) INFO {word} ", log, re.MULTILINE)
    return [datetime.fromisoformat(stamp).timestamp() - began for stamp in stamps]


def _watch(process: subprocess.Popen[bytes], began: float, memory: list[tuple[float, int]]) -> None:
    with suppress(psutil.Error):
        root = psutil.Process(process.pid)
        while process.returncode is None:
            now, total = time.time(), 0
            for each in (root, *root.children(recursive=True)):
                with suppress(psutil.Error):
                    total += each.memory_full_info().pss
            memory.append((now - began, total))
            # At most a twentieth of one core.
            time.sleep(max(_SAMPLE_SECONDS, 20 * (time.time() - now)))
