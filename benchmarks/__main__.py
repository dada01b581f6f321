"""Measures ndsm beside its peers, and prints the tables of docs/capacity.md. It needs Linux."""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks import broker_alone, delivery, in_memory, sizes, speed, starting, targets
from benchmarks.homes import write_homes
from benchmarks.product import Bench
from ndsm.errors import NdsmError
from ndsm_broker.local import default_engine
from ndsm_lab.system.logs import PACKAGES

_REFERENCE = Path(__file__).parents[2] / "shared" / "reference" / "real_days.py"
#: The default. Each gives rows of the table of targets.
TRIALS: dict[str, targets.Trial] = {
    "concentrated": speed.concentrated,
    "processes": speed.processes,
    "shared": speed.shared,
    "broker": broker_alone.limit,
    "recorded": speed.recorded,
    "arrays": in_memory.arrays,
    "environment": in_memory.environment,
    "tenfold": speed.tenfold,
    "jobs": in_memory.jobs,
    "simulate": in_memory.against_release,
}
#: Each prints tables of its own.
PARTS = {
    "relays": speed.relays,
    "starting": starting.report,
    "default": sizes.default_run,
    "city": sizes.city,
    "capacity": sizes.capacity,
    "decade": sizes.decade,
    "delivery": delivery.report,
    "million": sizes.million,
    "year": sizes.recorded_year,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    names = f"{', '.join(TRIALS)}, which are the default, and the longer {', '.join(PARTS)}"
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{names}.")
    parser.add_argument(
        "--long", action="store_true", help="Add all the longer parts: about 20 minutes more."
    )
    parser.add_argument(
        "--minutes", type=float, default=8, help="Repeat no target that would end after this."
    )
    parser.add_argument(
        "--out", type=Path, default=Path("runs/bench.md"), help="Where the targets are saved."
    )
    parser.add_argument("--reference", type=Path, default=_REFERENCE, help="The numpy model of real days.")
    parser.add_argument("--engine", choices=["mosquitto", "nats"], default=default_engine())
    parser.add_argument("--data", type=Path, help="Meter readings in kWh, in place of the synthetic homes.")
    parser.add_argument("--repeats", type=int, default=5)
    asked = parser.parse_args()
    if unknown := [part for part in asked.parts if part not in TRIALS | PARTS]:
        parser.error(f"{unknown[0]!r} is not a part. Choose from {names}.")
    if asked.repeats < 1:
        parser.error("--repeats must be 1 or more.")
    if asked.data and not asked.data.exists():
        parser.error(f"{asked.data}: no such file.")
    if sys.platform != "linux":
        parser.error("the benchmarks fork, and read memory from /proc. Run them on Linux.")
    # As an installation does. Otherwise each fresh interpreter might compile them again.
    for package in PACKAGES:
        compileall.compile_dir(import_module(package).__path__[0], quiet=1)
    print(setting := _setting(asked.engine, asked.data), flush=True)
    chosen = [*(asked.parts or TRIALS), *(PARTS if asked.long else ())]
    with tempfile.TemporaryDirectory(prefix="ndsm-bench-") as scratch:
        data = asked.data.absolute() if asked.data else write_homes(Path(scratch, "homes.csv"))
        bench = Bench(Path(scratch), data, asked.engine, asked.repeats, asked.reference)
        trials = {name: TRIALS[name] for name in chosen if name in TRIALS}
        failed = targets.report(bench, trials, 60 * asked.minutes, asked.out, setting) if trials else []
        for part in dict.fromkeys(name for name in chosen if name in PARTS):
            PARTS[part](bench)
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}.")


def _setting(engine: str, data: Path | None) -> str:
    machine = f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.machine()}"
    libraries = ", ".join(f"{name} {version(name)}" for name in ("paho-mqtt", "aiomqtt", "mosaik", "numpy"))
    homes = data.name if data else "synthetic homes"
    machine += f", load {os.getloadavg()[0]:.1f}"
    return f"{machine}. Python {platform.python_version()}, {libraries}. {engine}, {homes}."


if __name__ == "__main__":
    try:
        main()
    except NdsmError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
