"""How quickly a large meter file is read, against pandas.read_csv with a group-by on the same file.

    python benchmarks/read_data.py [--rows 10000000] [--repeats 3] [--order household|time]

Each reading runs in a process of its own, the two readers in turns, and the best time of each counts.
Exits with 1 if ndsm needs over 1 GB, has under half of pandas' speed, or takes over 13 times as long for
ten times the rows.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from ndsm_data.households import load_households
from ndsm_data.options import ReadOptions

HALF_HOURS = 10_000
ENERGY = "KWH/hh (per half hour)"


def write_file(path: Path, rows: int, order: str) -> None:
    """The London layout, with 10,000 half hours for each household."""
    random = np.random.default_rng(1)
    stamps = (
        pd.date_range("2013-01-01", periods=HALF_HOURS, freq="30min").strftime("%Y-%m-%d %H:%M:%S").tolist()
    )
    homes = [f"MAC{n:06}" for n in range(rows // HALF_HOURS)]
    values = [f"{n / 1000:.3f}" for n in range(3_000)]
    with path.open("w") as file:
        file.write(f"LCLid,stdorToU,DateTime,{ENERGY}\n")
        for outer in homes if order == "household" else stamps:
            pairs = (
                [(outer, stamp) for stamp in stamps]
                if order == "household"
                else [(home, outer) for home in homes]
            )
            drawn = np.minimum(random.exponential(250, len(pairs)), 2_999).astype(int).tolist()
            file.writelines(
                f"{home},Std,{stamp},{values[n]}\n" for (home, stamp), n in zip(pairs, drawn, strict=True)
            )


def with_pandas(path: Path) -> float:
    return float(pd.read_csv(path).groupby("LCLid")[ENERGY].mean().sum() * 48)


def with_ndsm(path: Path) -> float:
    return float(load_households([path.name], ReadOptions(), base=path.parent, slots=24).load_kwh.sum())


def measure_here(reader: str, path: Path) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    daily_kwh = {"pandas": with_pandas, "ndsm": with_ndsm}[reader](path)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps({"wall": wall, "cpu": cpu, "mb": peak, "daily_kwh": daily_kwh}))


def compare(path: Path, repeats: int) -> dict[str, dict[str, float]]:
    runs: dict[str, list[dict[str, float]]] = {"pandas": [], "ndsm": []}
    for _ in range(repeats):
        for reader, results in runs.items():
            command = [sys.executable, __file__, "--measure", reader, str(path)]
            results.append(json.loads(subprocess.check_output(command)))
    return {
        reader: {key: (max if key == "mb" else min)(run[key] for run in results) for key in results[0]}
        for reader, results in runs.items()
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--order", choices=["household", "time"], default="household")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure_here(arguments.measure[0], Path(arguments.measure[1]))
        return 0
    results = []
    print(f"{'rows':>12} {'reader':>7} {'wall s':>7} {'CPU s':>7} {'peak MB':>8}")
    for rows in (arguments.rows // 10, arguments.rows):
        with tempfile.TemporaryDirectory() as folder:
            write_file(path := Path(folder, "readings.csv"), rows, arguments.order)
            results.append(compare(path, arguments.repeats))
        for reader, best in results[-1].items():
            print(
                f"{rows:12,} {reader:>7} {best['wall']:7.2f} {best['cpu']:7.2f} {best['mb']:8.0f}", flush=True
            )
    small, ours, theirs = results[0]["ndsm"], results[1]["ndsm"], results[1]["pandas"]
    speed, growth = theirs["cpu"] / ours["cpu"], ours["cpu"] / small["cpu"]
    agree = abs(ours["daily_kwh"] / theirs["daily_kwh"] - 1) < 1e-3
    print(f"speed against pandas: {speed:.2f} by CPU time, {theirs['wall'] / ours['wall']:.2f} by wall time")
    print(f"ten times the rows: {growth:.1f} times the CPU time; results {'agree' if agree else 'DIFFER'}")
    return 0 if agree and ours["mb"] < 1_000 and speed >= 0.5 and growth <= 13 else 1


if __name__ == "__main__":
    sys.exit(main())
