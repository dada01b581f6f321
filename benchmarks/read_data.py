"""How quickly a large meter file is read, against pandas.read_csv with a group-by on the same file.

    python benchmarks/read_data.py [--rows 10000000] [--repeats 3] [--shape long|by-time|wide|many]

Each reading runs in a process of its own, the two readers in turns, and the best time of each counts.
Exits with 1 if ndsm needs over 1 GB, has under half of pandas' speed, or takes over 13 times as long for
ten times the readings.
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

from ndsm_data.dataset import read_dataset
from ndsm_data.households import mean_loads
from ndsm_data.options import ReadOptions

# The half hours of each household. `wide` has a column for each, and the others the London layout.
SHAPES = {"long": 10_000, "by-time": 10_000, "wide": 2_016, "many": 144}
ENERGY = "KWH/hh (per half hour)"


def write_file(path: Path, readings: int, shape: str, half_hours: int) -> None:
    random = np.random.default_rng(1)
    stamps = (
        pd.date_range("2013-01-01", periods=half_hours, freq="30min").strftime("%Y-%m-%d %H:%M:%S").tolist()
    )
    homes = [f"MAC{n:06}" for n in range(readings // half_hours)]
    values = [f"{n / 1000:.3f}" for n in range(3_000)]
    by_time = shape in ("by-time", "wide")
    with path.open("w") as file:
        file.write(
            f"DateTime,{','.join(homes)}\n" if shape == "wide" else f"LCLid,stdorToU,DateTime,{ENERGY}\n"
        )
        for outer in stamps if by_time else homes:
            pairs = [(home, outer) for home in homes] if by_time else [(outer, stamp) for stamp in stamps]
            drawn = np.minimum(random.exponential(250, len(pairs)), 2_999).astype(int).tolist()
            if shape == "wide":
                file.write(f"{outer},{','.join(values[n] for n in drawn)}\n")
            else:
                rows = zip(pairs, drawn, strict=True)
                file.writelines(f"{home},Std,{stamp},{values[n]}\n" for (home, stamp), n in rows)


def with_pandas(path: Path) -> float:
    table = pd.read_csv(path)
    means = table.groupby("LCLid")[ENERGY].mean() if ENERGY in table else table.mean(numeric_only=True)
    return float(means.sum() * 48)


def with_ndsm(path: Path) -> float:
    return float(mean_loads(read_dataset([path.name], ReadOptions(), path.parent), 24).load_kwh.sum())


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
    parser.add_argument("--shape", choices=SHAPES, default="long")
    parser.add_argument("--half-hours", type=int, help="of each household, if not the shape's own")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure_here(arguments.measure[0], Path(arguments.measure[1]))
        return 0
    results, half_hours = [], arguments.half_hours or SHAPES[arguments.shape]
    print(f"{'readings':>12} {'reader':>7} {'wall s':>7} {'CPU s':>7} {'peak MB':>8}")
    for rows in (arguments.rows // 10, arguments.rows):
        with tempfile.TemporaryDirectory() as folder:
            write_file(path := Path(folder, "readings.csv"), rows, arguments.shape, half_hours)
            results.append(compare(path, arguments.repeats))
        for reader, best in results[-1].items():
            print(
                f"{rows:12,} {reader:>7} {best['wall']:7.2f} {best['cpu']:7.2f} {best['mb']:8.0f}", flush=True
            )
    small, ours, theirs = results[0]["ndsm"], results[1]["ndsm"], results[1]["pandas"]
    speed, growth = theirs["cpu"] / ours["cpu"], ours["cpu"] / small["cpu"]
    agree = abs(ours["daily_kwh"] / theirs["daily_kwh"] - 1) < 1e-3
    print(f"speed against pandas: {speed:.2f} by CPU time, {theirs['wall'] / ours['wall']:.2f} by wall time")
    print(
        f"ten times the readings: {growth:.1f} times the CPU time; results {'agree' if agree else 'DIFFER'}"
    )
    return 0 if agree and ours["mb"] < 1_000 and speed >= 0.5 and growth <= 13 else 1


if __name__ == "__main__":
    sys.exit(main())
