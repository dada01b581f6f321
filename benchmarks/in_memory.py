"""Runs without a network: `simulate`, `compare` and the PettingZoo environment."""

import compileall
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.product import NDSM, THRESHOLD_KWH_EACH, Bench, run
from benchmarks.targets import Row, Skipped
from ndsm.energy import MWH_PER_KWH
from ndsm_analysis.compare.figures import play
from ndsm_lab import Scenario
from ndsm_lab.env import parallel_env
from ndsm_lab.scenario.fleet import Fleet, resolve

_RELEASE, _ITS_PACKAGES = "0f5be49", ("core", "meter", "utility", "broker", "lab")
_YEAR = 365


def against_release(bench: Bench) -> Iterator[Row]:
    meters, days = 200_000, 30
    theirs = run(bench, meters, days, "simulate", program=_release(bench))
    ours = run(bench, meters, days, "simulate")
    if ours.days_csv != theirs.days_csv:
        raise SystemExit(f"days.csv differs from that of commit {_RELEASE}.")
    rates = meters * days / ours.seconds, meters * days / theirs.seconds
    yield Row("`simulate`, 200,000 homes for 30 days, whole command", f"commit {_RELEASE}", *rates, 4, 10)


def arrays(bench: Bench) -> Iterator[Row]:
    fleet = _fleet(bench, 10_000)
    theirs, work = _reference_rate(bench, fleet), "A year of 10,000 recorded homes, as `compare` plays N-DSM"
    yield Row(work, "the numpy model", _played_rate(fleet), theirs, 1 / 3, 1)


def environment(bench: Bench) -> Iterator[Row]:
    fleet, work = _fleet(bench, 200), "PettingZoo steps, 200 recorded households as agents"
    env = parallel_env(fleet.scenario)
    env.reset(seed=fleet.scenario.seed)
    follow, steps, began = dict.fromkeys(env.agents, 1), 0, time.perf_counter()
    while env.agents:
        env.step(follow)
        steps += 1
    ours = len(fleet.ids) * steps / (time.perf_counter() - began)
    yield Row(work, "the same year as `compare` plays it", ours, _played_rate(fleet), 0.2, 0.5)
    yield Row(work, "the numpy model", ours, _reference_rate(bench, fleet))


def jobs(bench: Bench) -> Iterator[Row]:
    """Whole commands."""
    meters, seeds, kinds = 2000, 4, 6
    scenario = bench.folder / "compare.toml"
    scenario.write_text(
        f"[tariff]\nthreshold_kwh = {THRESHOLD_KWH_EACH * meters}\n"
        f'[[households]]\ndata = "{bench.year.name}"\nrecorded = true\ncount = {meters}\n'
    )

    def rate(count: int) -> float:
        with tempfile.TemporaryDirectory(dir=bench.folder) as out:
            command = [NDSM, "compare", str(scenario), f"--seeds={seeds}", f"--jobs={count}", f"--out={out}"]
            seconds = _seconds(lambda: subprocess.run(command, check=True, capture_output=True))
        return meters * _YEAR * seeds * kinds / seconds

    work = f"`compare --jobs 2`, {seeds * kinds} years of {meters:,} recorded homes"
    yield Row(work, "`--jobs 1`", rate(2), rate(1), 1.6, 1.9)


@cache
def _release(bench: Bench) -> list[str]:
    """The command that runs it, with today's interpreter and libraries."""
    archive, folder = bench.folder / "release.tar", bench.folder / "release"
    git = ["git", "-C", str(Path(__file__).parents[1]), "archive", f"--output={archive}", _RELEASE]
    if not shutil.which("git") or subprocess.run([*git, *_ITS_PACKAGES], capture_output=True).returncode:
        raise Skipped(f"it needs git, and a clone with commit {_RELEASE}.")
    shutil.unpack_archive(archive, folder)
    compileall.compile_dir(folder, quiet=1)
    paths = [str(folder / name) for name in _ITS_PACKAGES]
    return [
        sys.executable,
        "-c",
        f"import sys; sys.path[:0] = {paths}; from ndsm_lab.cli import main; main()",
    ]


@cache
def _fleet(bench: Bench, meters: int) -> Fleet:
    homes = {"data": str(bench.year), "recorded": True, "count": meters}
    return resolve(Scenario(tariff={"threshold_kwh": THRESHOLD_KWH_EACH * meters}, households=[homes]))


def _played_rate(fleet: Fleet) -> float:
    """With enrolment, the drawing of each day's loads, and the accounts."""

    def whole() -> None:
        if failure := play(fleet).failure:
            raise SystemExit(failure)

    with threadpool_limits(1):
        return len(fleet.ids) * _YEAR / _seconds(whole)


def _reference_rate(bench: Bench, fleet: Fleet) -> float:
    """It is handed the same loads as one array."""
    if not bench.reference.is_file():
        raise Skipped("the numpy model is no part of the project. Give its file as --reference.")
    model, loads = runpy.run_path(str(bench.reference))["play"], fleet.loads
    kwh = np.array([loads.on(day) for day in range(_YEAR)]) / MWH_PER_KWH
    with threadpool_limits(1):
        return len(fleet.ids) * _YEAR / _seconds(lambda: model(kwh, fleet.scenario.tariff.threshold_kwh))


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
