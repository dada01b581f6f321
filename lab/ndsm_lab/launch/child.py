"""`python -m ndsm_lab.launch.child JOB`: a child in an interpreter of its own."""

import sys
from pathlib import Path

from ndsm_lab.launch.job import do_job

if __name__ == "__main__":
    sys.exit(do_job(Path(sys.argv[1]), parent_pipe=sys.stdin.fileno()))
