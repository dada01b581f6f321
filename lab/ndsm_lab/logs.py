"""Where the product's log goes, and in what form."""

import json
import logging
import os
from datetime import UTC, datetime

_PACKAGES = ("ndsm", "ndsm_meter", "ndsm_utility", "ndsm_broker", "ndsm_lab")


def printable(text: str) -> str:
    """Control characters, which a terminal would obey, are written out."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def logs_are_json() -> bool:
    return os.environ.get("NDSM_LOG_FORMAT", "").lower() == "json"


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        if not logs_are_json():
            return printable(super().format(record))
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {"time": when, "level": record.levelname.lower(), "logger": record.name}
        return json.dumps(fields | {"message": record.getMessage()})


def send_log_to(handler: logging.Handler, level: int, timed: bool = False) -> None:
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s" if timed else None))
    handler.setLevel(level)
    for package in _PACKAGES:
        logger = logging.getLogger(package)
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
