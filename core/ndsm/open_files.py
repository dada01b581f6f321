"""How many files, and so connections, a process may hold open."""

import math
import sys
from contextlib import suppress

# What macOS allows when it reports no hard limit.
_UNSTATED = 10_240


def most_open_files() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    return max(soft, _UNSTATED) if hard == resource.RLIM_INFINITY else hard


def raise_open_file_limit() -> None:
    """For this process, and for those that it starts from now on."""
    if sys.platform != "win32":
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (int(most_open_files()), hard))
