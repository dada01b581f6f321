"""What an agent's action means, and whether it is one."""

from typing import Any, Literal

import numpy as np

from ndsm_utility.arrays import Floats

#: A household refuses with 0 and follows with 1. A fraction makes that part of the shift.
Actions = Literal["discrete", "fraction"]


def as_fractions(action: object, count: int, whole: bool = False) -> Floats | None:
    """None if it is not `count` finite numbers. Unless they must be `whole`, they are clipped."""
    try:
        values = np.asarray(action)
    except (TypeError, ValueError, RuntimeError):
        return None
    if values.dtype.kind not in "biuf" or values.size != count or not np.isfinite(values).all():
        return None
    fractions: Floats = values.reshape(count).astype(float)
    return None if whole and ((fractions != 0) & (fractions != 1)).any() else fractions.clip(0, 1)


def shifted_by(fraction: Any, desired_kwh: Any, recommended_kwh: Any) -> Floats:
    """Exactly one of the two at 0 and 1, and wherever they agree."""
    desired, recommended = np.asarray(desired_kwh), np.asarray(recommended_kwh)
    return np.where(desired == recommended, desired, (1 - fraction) * desired + fraction * recommended)


def complaint(who: str, day: int, action: object, wanted: str, where: str) -> str:
    return f"The action of {who} on day {day} is {action!r:.200} ({where}). It must be {wanted}."
