"""The record of every fault that struck: a JSON object on each line of `logs/faults.jsonl`."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

FILE_NAME = "faults.jsonl"
_VERSION = 1

log = logging.getLogger(__name__)


class Strike(NamedTuple):
    """One blow of a fault. `target` is a meter's id, `ndsm-utility` or `ndsm-broker`."""

    day: int
    kind: str
    target: str
    #: The message's topic, or the process id.
    detail: str = ""

    def __str__(self) -> str:
        return f"Day {self.day}: {self.kind} struck {self.target}{self.detail and f' ({self.detail})'}."


Journal = Callable[[Strike], None]


def forget(strike: Strike) -> None:
    pass


def to_log(strike: Strike) -> None:
    log.info("%s", strike)


def to_file(path: Path) -> Journal:
    """Each line is one append, so many processes can share the file, and a kill loses none."""

    def append(strike: Strike) -> None:
        # A full disk is the ledger's to report.
        with suppress(OSError), path.open("ab", buffering=0) as file:
            file.write(json.dumps({"version": _VERSION} | strike._asdict()).encode() + b"\n")

    return append


def read_strikes(path: Path) -> list[Strike]:
    """By day."""
    return sorted(_strikes(path))


def struck_days(path: Path) -> dict[str, dict[str, set[int]]]:
    """By kind and target."""
    days: dict[str, dict[str, set[int]]] = {}
    for strike in _strikes(path):
        days.setdefault(strike.kind, {}).setdefault(strike.target, set()).add(strike.day)
    return days


def _strikes(path: Path) -> Iterator[Strike]:
    """A line that a full disk cut short is left out."""
    with suppress(FileNotFoundError), path.open("rb") as lines:
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):
                facts = json.loads(line)
                yield Strike(*(facts[name] for name in Strike._fields))
