"""A result's charts, for a notebook or a script."""

from collections.abc import Sequence

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ndsm_lab.results.accounts import Account

_DESIRED, _ACTUAL, _THRESHOLD, _WINDOW = "#7b838c", "#0072b2", "#c74e00", "#e69f00"


def axes(given: Axes | None) -> Axes:
    return given or pyplot.subplots(figsize=(8, 3.5), layout="constrained")[1]


def draw_day(account: Account, ax: Axes) -> Axes:
    price = account.settled.price
    hours = np.linspace(0, 24, len(price.load_kwh) + 1)
    for number, slot in enumerate(account.settled.window):
        label = None if number else "Window"
        ax.axvspan(hours[slot], hours[slot + 1], color=_WINDOW, alpha=0.2, linewidth=0, label=label)
    ax.stairs(account.desired_total_kwh, hours, fill=True, color=_DESIRED, alpha=0.35, label="Desired")
    ax.stairs(price.load_kwh, hours, baseline=None, color=_ACTUAL, linewidth=2, label="Actual")
    if price.threshold_kwh is not None:
        ax.axhline(price.threshold_kwh, color=_THRESHOLD, linestyle="--", label="Threshold")
    ax.set_xticks(range(0, 25, 6), [f"{hour}:00" for hour in range(0, 25, 6)])
    ax.set(
        xlim=(0, 24), xlabel="Time of day", ylabel="kWh per slot", title=f"Day {price.day}, {account.date}"
    )
    ax.legend()
    return ax


def draw_peaks(
    desired_kwh: Sequence[float], actual_kwh: Sequence[float], thresholds: Sequence[float | None], ax: Axes
) -> Axes:
    edges = np.arange(len(actual_kwh) + 1) - 0.5
    ax.stairs(desired_kwh, edges, fill=True, color=_DESIRED, alpha=0.35, label="Desired")
    ax.stairs(actual_kwh, edges, baseline=None, color=_ACTUAL, linewidth=1.5, label="Actual")
    if any(threshold is not None for threshold in thresholds):
        levels = np.array(thresholds, float)
        ax.stairs(levels, edges, baseline=None, color=_THRESHOLD, linestyle="--", label="Threshold")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Day", ylabel="Highest slot (kWh)")
    ax.legend()
    return ax
