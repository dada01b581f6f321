"""How every program of ours logs and ends: on standard error, with a status, and with no traceback."""

import logging
import os
import sys
from collections.abc import Callable

from ndsm.errors import NdsmError
from ndsm_lab.system.logs import send_log_to

INTERRUPTED = 130


def run_program(work: Callable[[], object]) -> None:
    send_log_to(_StandardError(), logging.INFO)
    try:
        work()
    except NdsmError as error:
        _stop(str(error), error.exit_status)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("NDSM_DEBUG"):
            raise
        if isinstance(error, OSError) and error.strerror:
            _stop(f"{error.filename or 'ndsm'}: {error.strerror}.", 1)
        _stop(f"Internal error: {error!r}. Please report it, with the output under NDSM_DEBUG=1.", 1)


def _stop(message: str, status: int) -> None:
    logging.getLogger(__name__).error("%s", message)
    sys.exit(status)


class _StandardError(logging.Handler):
    """Looks the stream up each time, since a progress bar replaces it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)
