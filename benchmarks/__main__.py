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

from benchmarks import delivery, sizes, speed, starting
from benchmarks.homes import write_homes
from benchmarks.product import Bench
from ndsm.errors import NdsmError
from ndsm_broker.local import default_engine
from ndsm_lab.system.logs import PACKAGES

PARTS = {
    "speed": speed.report,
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
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}. Default: all.")
    parser.add_argument("--engine", choices=["mosquitto", "nats"], default=default_engine())
    parser.add_argument("--data", type=Path, help="Meter readings in kWh, in place of the synthetic homes.")
    parser.add_argument("--repeats", type=int, default=5)
    asked = parser.parse_args()
    if unknown := [part for part in asked.parts if part not in PARTS]:
        parser.error(f"{unknown[0]!r} is not a part. Choose from {', '.join(PARTS)}.")
    if asked.repeats < 1:
        parser.error("--repeats must be 1 or more.")
    if asked.data and not asked.data.exists():
        parser.error(f"{asked.data}: no such file.")
    if sys.platform != "linux":
        parser.error("the benchmarks fork, and read memory from /proc. Run them on Linux.")
    # As an installation does. Otherwise each fresh interpreter might compile them again.
    for package in PACKAGES:
        compileall.compile_dir(import_module(package).__path__[0], quiet=1)
    print(_setting(asked.engine, asked.data), flush=True)
    with tempfile.TemporaryDirectory(prefix="ndsm-bench-") as scratch:
        data = asked.data.absolute() if asked.data else write_homes(Path(scratch, "homes.csv"))
        for part in asked.parts or PARTS:
            PARTS[part](Bench(Path(scratch), data, asked.engine, asked.repeats))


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
