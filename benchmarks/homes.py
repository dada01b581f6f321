"""Seeded synthetic homes, so that the benchmarks need no data of anyone's."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

_HOMES, _DAYS = 200, 28


def write_homes(path: Path) -> Path:
    """Half-hourly readings, a row for each home and day: a base load, a morning and an evening peak."""
    random, hours = np.random.default_rng(1), np.arange(48) / 2
    lines = [",".join(["id", "date", *(f"{slot // 2:02}:{slot % 2 * 30:02}" for slot in range(48))])]
    for home in range(_HOMES):
        shape = np.full(48, random.uniform(0.08, 0.16))
        for hour, height, width in ((7.5, 0.12, 1.2), (19, 0.25, 2)):
            centre = random.normal(hour, 0.8)
            shape += height * random.uniform(0.5, 1.5) * np.exp(-0.5 * ((hours - centre) / width) ** 2)
        size = random.lognormal(0.15, 0.5)
        for day in range(_DAYS):
            kwh = size * shape * random.lognormal(0, 0.3, 48)
            when = date(2026, 1, 5) + timedelta(days=day)
            lines.append(",".join([f"home{home:03}", str(when), *(f"{each:.3f}" for each in kwh)]))
    path.write_text("\n".join(lines) + "\n")
    return path
