"""A script that ties itself to its parent and then becomes the broker.

Usage: exit_with_parent.py PARENT_PID COMMAND...

Python cannot safely do this between fork and exec in a program that has threads.
"""

import ctypes
import os
import signal
import sys

_PR_SET_PDEATHSIG = 1


def _become(parent: int, command: list[str]) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        sys.exit("Error: the program that started this broker has ended.")
    try:
        os.execv(command[0], command)
    except OSError as error:
        sys.exit(f"Error: cannot run {command[0]}: {error.strerror}")


if __name__ == "__main__":
    _become(int(sys.argv[1]), sys.argv[2:])
