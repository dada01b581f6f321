"""Small made-up readings."""

import re
import tomllib
from datetime import datetime, timedelta

# One day, hour by hour. No two neighbours are alike, so a shift by an hour shows.
DAY_KWH = [
    0.21, 0.18, 0.22, 0.17, 0.23, 0.19, 0.45, 0.82, 0.64, 0.31, 0.36, 0.29,
    0.52, 0.41, 0.33, 0.38, 0.57, 0.93, 1.24, 1.37, 0.98, 0.74, 0.48, 0.27,
]  # fmt: skip
DAILY_KWH = 12.29


def readings(start="2024-01-15", days=2, minutes=60):
    """(start of the interval, kWh), with the same day over and over."""
    first = datetime.fromisoformat(start)
    times = (first + timedelta(minutes=minutes * n) for n in range(days * 1440 // minutes))
    return [(time, round(DAY_KWH[time.hour] * minutes / 60, 9)) for time in times]


def table(header="Timestamp,kWh", row=lambda t, v: f"{t},{v}", **when):
    return [header, *(row(time, kwh) for time, kwh in readings(**when))]


def comma(value):
    return f"{value:.4f}".replace(".", ",")


def register(first=5_000.0, **when):
    """(time, the register then), from the first start to the last end."""
    pairs = readings(**when)
    step = pairs[1][0] - pairs[0][0]
    states = [(pairs[0][0], first)]
    for time, kwh in pairs:
        states.append((time + step, round(states[-1][1] + kwh, 6)))
    return states


def sun(time):
    """An hour's export: 3 kWh a day."""
    return {9: 0.2, 10: 0.4, 11: 0.6, 12: 0.7, 13: 0.6, 14: 0.3, 15: 0.2}.get(time.hour, 0)


def heater(time):
    """An hour's controlled load: 4 kWh a day."""
    return 2 if time.hour in (1, 2) else 0


def with_rows(header, *rows, **when):
    return [header, *(row(t, v) for t, v in readings(**when) for row in rows)]


def advised(message):
    """The options that a refusal advises, each with the kWh that it promises."""
    found = re.findall(r"\n +--.* \(in a scenario, (.*)\): ([\d,.]+) kWh", message)
    return [(tomllib.loads(f"it = {{{keys}}}")["it"], float(kwh.replace(",", ""))) for keys, kwh in found]
