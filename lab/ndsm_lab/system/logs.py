"""Where the product's log goes, and in what form."""

import json
import logging
import os
import threading
from datetime import UTC, datetime

PACKAGES = (
    "ndsm",
    "ndsm_meter",
    "ndsm_utility",
    "ndsm_broker",
    "ndsm_data",
    "ndsm_lab",
    "ndsm_bridges",
    "ndsm_analysis",
    "ndsm_deploy",
    "ndsm_views",
    "ndsm_cli",
)


def printable(text: str) -> str:
    """Control characters, which a terminal would obey, are written out."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def logs_are_json() -> bool:
    return os.environ.get("NDSM_LOG_FORMAT", "").strip().lower() == "json"


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        if not logs_are_json():
            return printable(super().format(record))
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {"time": when, "level": record.levelname.lower(), "logger": record.name}
        fields["message"] = record.getMessage()
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json.dumps(fields)


def send_log_to(handler: logging.Handler, level: int, timed: bool = False) -> None:
    """Libraries' warnings and Python's go there too, or they would reach standard error in their own form."""
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s" if timed else None))
    handler.setLevel(level)
    logging.getLogger().addHandler(handler)
    for package in PACKAGES:
        logging.getLogger(package).setLevel(logging.INFO)
    logging.captureWarnings(True)
    threading.excepthook = _log_failed_thread


def _log_failed_thread(failure: threading.ExceptHookArgs) -> None:
    if failure.exc_type is not SystemExit:
        logging.getLogger(__name__).error("Internal error in a thread.", exc_info=failure.exc_value)
