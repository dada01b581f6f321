"""A script that ties itself to its parent and then becomes the broker.

Usage: exit_with_parent.py PARENT_PID COMMAND...

Python cannot safely do this between fork and exec in a program that has threads.
"""

import contextlib
import ctypes
import os
import resource
import signal
import sys

_PR_SET_PDEATHSIG = 1
# The most that Linux allows by default, and what macOS allows when it reports no hard limit.
_OPEN_FILES = (1_048_576, 10_240)


def _raise_open_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in _OPEN_FILES:
        limit = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, limit), hard))
            return


def _become(parent: int, command: list[str]) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        sys.exit("Error: the program that started this broker has ended.")
    _raise_open_file_limit()
    try:
        os.execv(command[0], command)
    except OSError as error:
        sys.exit(f"Error: cannot run {command[0]}: {error.strerror}")


if __name__ == "__main__":
    _become(int(sys.argv[1]), sys.argv[2:])
