"""What an agent sees. The environments and a policy in a run both build it here, so it is the same."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndsm.week import WEEKDAYS
from ndsm_utility.mechanism import Today

Observation = NDArray[np.float32]
#: No value lies further from 0.
LIMIT = 1e9

_TODAY = ("asked", "index", "discomfort", "threat")
_YESTERDAY = ("deviated", "punished", "deviations", "bill")
_BY_SLOT = ("desired_kwh", "recommended_kwh", "window", "last_price_per_kwh")


def observation_names(slots: int = 24) -> list[str]:
    """The entries of a household's observation, in order."""
    by_slot = (f"{name}[{slot}]" for name in _BY_SLOT for slot in range(slots))
    return [*_TODAY, *(f"last_{name}" for name in _YESTERDAY), *by_slot]


def of_households(today: Any, yesterday: Any, last_prices: Any) -> Observation:
    """`today` is a `Situation` and `yesterday` an `Outcome` or None, or they hold arrays for many."""
    desired = np.asarray(today.desired_kwh)
    slots, first = desired.shape[-1], len(_TODAY) + len(_YESTERDAY)
    seen = np.zeros((*desired.shape[:-1], first + len(_BY_SLOT) * slots), np.float32)
    values = [getattr(today, name) for name in _TODAY]
    for column, value in enumerate(values + [getattr(yesterday, name, 0) for name in _YESTERDAY]):
        seen[..., column] = value
    window = np.zeros(slots)
    window[today.window] = 1
    for number, value in enumerate((desired, today.recommended_kwh, window, last_prices or 0)):
        seen[..., first + number * slots : first + (number + 1) * slots] = value
    return seen.clip(-LIMIT, LIMIT, out=seen)


def of_utility(today: Today) -> Observation:
    """The forecast and its margin by slot, as shares of the threshold, and then the weekday, one-hot."""
    scale = today.threshold_kwh or today.forecast_kwh.max() or 1
    weekday = np.arange(len(WEEKDAYS)) == today.date.weekday()
    seen = np.concatenate([today.forecast_kwh / scale, today.margin_kwh / scale, weekday])
    return seen.astype(np.float32).clip(-LIMIT, LIMIT)
