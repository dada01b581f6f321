"""A recording: a header line, then a JSON line for each event. Payloads are kept byte for byte."""

import base64
import codecs
import io
import json
import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

from ndsm.errors import InputError, NdsmError
from ndsm.topics import NAME_PATTERN
from ndsm_views.monitor.events import Event, LinkChange, SeenMessage

FORMAT = "ndsm-recording"
FORMAT_VERSION = 1
_MOST_HEADER_CHARACTERS = 4096
_YEAR_3000 = 32_503_680_000

log = logging.getLogger(__name__)


class Recorder:
    """Nothing is buffered, so a monitor that is killed loses at most the line that it was writing."""

    def __init__(self, path: Path, grid: str) -> None:
        self._path, self._events = path, 0
        try:
            # Households' loads are private.
            self._file = open(path, "xb", 0, opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
        except FileExistsError:
            raise InputError(f"{path} exists, and is never overwritten. Give --record a new name.") from None
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Give --record another path.") from None
        self._write({"format": FORMAT, "version": FORMAT_VERSION, "grid": grid})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        if not self._events:
            # No broker answered, and the next attempt will want this name.
            self._path.unlink(missing_ok=True)

    def take(self, event: Event) -> None:
        self._events += 1
        if isinstance(event, LinkChange):
            self._write({"time": event.time, "connected": event.up})
            return
        line = {"time": event.time, "topic": event.topic, "retained": event.retained}
        try:
            line["text"] = event.payload.decode()
        except UnicodeDecodeError:
            line["base64"] = base64.b64encode(event.payload).decode()
        self._write(line)

    def _write(self, line: dict[str, Any]) -> None:
        data = json.dumps(line, separators=(",", ":")).encode() + b"\n"
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise NdsmError(
                f"Cannot write {self._path}: {error.strerror}. What it holds so far still replays."
            ) from None


class Recording:
    """Read once, a line at a time. A line that cannot be read counts as a break in the link."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unread, self._first_unread, self._cut_short = 0, 0, False
        try:
            self._file = _as_text(path.open("rb"))
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Give a file that `ndsm monitor --record` wrote."
            ) from None
        try:
            self.grid = self._read_header()
        except InputError:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        if self.damage:
            log.warning("%s: %s", self.path, self.damage)

    @property
    def damage(self) -> str | None:
        """What was wrong with the lines so far."""
        problems = []
        if self._unread:
            lines = "1 damaged line" if self._unread == 1 else f"{self._unread} damaged lines"
            problems.append(f"Skipped {lines}, from line {self._first_unread} on.")
        if self._cut_short:
            problems.append("The recording was cut short, and its last message is lost.")
        return " ".join(problems) or None

    def events(self) -> Iterator[Event]:
        time = 0.0
        for number, line in enumerate(self._file, 2):
            if not line.strip():
                continue
            if event := _event(line):
                time = event.time
                yield event
            elif not line.endswith("\n"):
                self._cut_short = True
            else:
                self._unread, self._first_unread = self._unread + 1, self._first_unread or number
                yield from (LinkChange(time, up=False), LinkChange(time, up=True))

    def _read_header(self) -> str:
        try:
            header = json.loads(self._file.readline(_MOST_HEADER_CHARACTERS))
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise InputError(
                f"{self.path} is not a recording: its first line is not a recording's header. "
                "Give a file that `ndsm monitor --record` wrote. The output of --json is not one."
            )
        version, grid = header.get("version"), header.get("grid")
        if type(version) is int and version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and this ndsm reads up to {FORMAT_VERSION}. "
                "Upgrade ndsm."
            )
        if version != FORMAT_VERSION or not (isinstance(grid, str) and re.fullmatch(NAME_PATTERN, grid)):
            raise InputError(f"{self.path} is damaged: line 1 lacks a valid version or grid. Copy it again.")
        return grid


def _as_text(file: io.BufferedReader) -> IO[str]:
    """PowerShell saves a filtered copy as UTF-16."""
    wide = file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    if wide:
        return io.TextIOWrapper(file, "utf-16", errors="replace")
    return io.TextIOWrapper(file, "utf-8-sig", errors="surrogateescape")


def _event(line: str) -> Event | None:
    try:
        match json.loads(line):
            case {"time": int() | float() as time, **rest} if 0 <= time < _YEAR_3000:
                return _event_at(time, rest)
    except (ValueError, RecursionError):
        pass
    return None


def _event_at(time: float, fields: dict[Any, Any]) -> Event | None:
    match fields:
        case {"connected": bool(up)}:
            return LinkChange(time, up)
        case {"topic": str(topic), "retained": bool(retained), "text": str(text)}:
            return SeenMessage(time, topic, text.encode(), retained)
        case {"topic": str(topic), "retained": bool(retained), "base64": str(text)}:
            return SeenMessage(time, topic, base64.b64decode(text, validate=True), retained)
    return None
