"""The one test for a deviation."""

from collections.abc import Iterable, Sequence

from ndsm.tolerance import with_slack


def deviates(
    load_kwh: Sequence[float], recommended_kwh: Sequence[float], window: Iterable[int], tolerance_kwh: float
) -> bool:
    """Whether a load exceeds its recommendation in a slot of the window."""
    return any(load_kwh[slot] > with_slack(recommended_kwh[slot] + tolerance_kwh) for slot in window)
