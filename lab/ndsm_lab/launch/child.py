"""A child in an interpreter of its own. Its order comes on standard input."""

import sys

from ndsm_lab.launch.job import do_job

if __name__ == "__main__":
    line = sys.stdin.buffer.readline()
    sys.exit(do_job(line, parent_pipe=sys.stdin.fileno()) if line.endswith(b"\n") else 1)
