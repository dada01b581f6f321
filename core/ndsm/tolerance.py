"""The one tolerance for rounding error. The paper's fleets land exactly on their threshold."""

RELATIVE = 1e-9


def with_slack(limit: float) -> float:
    """The most that still counts as `limit`."""
    return limit * (1 + RELATIVE)
