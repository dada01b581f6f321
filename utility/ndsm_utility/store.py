"""The ledger's file: SQLite with a format version, a checksum on every record, and one writer."""

import json
import math
import sqlite3
import zlib
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ndsm.errors import InputError, NdsmError

FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"NDSM")
# SQLite limits a value to 1 GB, which a large fleet's plan exceeds. This much stays in the processor's cache.
_PART_BYTES = 1 << 19

_SCHEMA = f"""
PRAGMA page_size = {{page_bytes}};
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {{version}};
CREATE TABLE records (
    kind TEXT NOT NULL, number INTEGER NOT NULL, part INTEGER NOT NULL,
    content BLOB NOT NULL, checksum INTEGER NOT NULL,
    PRIMARY KEY (kind, number, part)
);
COMMIT;
"""

Arrays = Mapping[str, NDArray[Any]]


class Record(NamedTuple):
    kind: str
    number: int
    facts: Any
    arrays: Arrays
    #: Whether it may take the place of an earlier one.
    replaces: bool = False


class Records(Protocol):
    """The part of a `Store` that a game reads."""

    def get(self, kind: str, number: int) -> tuple[Any, dict[str, NDArray[Any]]]: ...
    def count(self, kind: str) -> int: ...
    def damaged(self, cause: str) -> NdsmError: ...


class LedgerError(NdsmError):
    """The ledger cannot be read or written."""


class Store:
    """A record has a kind and a number. Part 0 is JSON; later parts hold its arrays' bytes."""

    def __init__(
        self, path: Path, writable: bool, durable: bool = True, version: int = 1, page_bytes: int = 4096
    ) -> None:
        """`version` and `page_bytes` are those of a new file."""
        self.path = path
        self._lock: sqlite3.Connection | None = None
        if not writable and not path.is_file():
            raise InputError(f"{path}: no such ledger. Give the folder that a run wrote to.")
        with self._explained():
            if writable:
                self._take_lock()
            uri = f"{path.resolve().as_uri()}?mode={'rwc' if writable else 'ro'}"
            self._db = sqlite3.connect(
                uri, uri=True, isolation_level=None, timeout=30, check_same_thread=False
            )
            self._check_format(writable, version, page_bytes)
            if writable:
                self._db.execute("PRAGMA journal_mode = WAL")
                self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")

    def close(self) -> None:
        """A closed ledger is whole in its one file, which opens even from a read-only folder."""
        if self._lock:
            try:
                self._db.execute("PRAGMA busy_timeout = 2000")
                self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                self._db.execute("PRAGMA busy_timeout = 0")
                self._db.execute("PRAGMA journal_mode = DELETE")
            except sqlite3.Error:
                pass  # A viewer has it open, which keeps an empty log beside it.
            self._lock.close()
        self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._explained(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def put(
        self, kind: str, number: int, facts: Any, arrays: Arrays | None = None, replace: bool = False
    ) -> None:
        """Call it in a transaction. Unless `replace` is set, a second record of that number is an error."""
        arrays = arrays or {}
        layout = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
        if replace:
            self._db.execute("DELETE FROM records WHERE kind = ? AND number = ?", (kind, number))
        parts = _parts(json.dumps({"facts": facts, "arrays": layout}).encode(), arrays)
        rows = ((kind, number, part, content, zlib.crc32(content)) for part, content in enumerate(parts))
        self._db.executemany("INSERT INTO records VALUES (?, ?, ?, ?, ?)", rows)

    def get(self, kind: str, number: int, with_arrays: bool = True) -> tuple[Any, dict[str, NDArray[Any]]]:
        with self._explained(), closing(self._parts_of(kind, number, 2**31 if with_arrays else 0)) as parts:
            try:
                record = json.loads(next(parts, b""))
                return record["facts"], _arrays(parts, record["arrays"] if with_arrays else {})
            except ValueError:
                raise self.damaged(f"{kind} {number} is missing or cut short") from None

    def count(self, kind: str) -> int:
        """Records of a kind are numbered from 0 without gaps."""
        with self._explained():
            (last,) = self._db.execute("SELECT max(number) FROM records WHERE kind = ?", (kind,)).fetchone()
        return 0 if last is None else int(last) + 1

    def damaged(self, cause: str) -> LedgerError:
        return LedgerError(
            f"{self.path}: the ledger is damaged ({cause}), and was left as it is. Restore a copy, or run "
            "the folder's scenario.toml into a new folder, which gives the same days."
        )

    def _parts_of(self, kind: str, number: int, last: int) -> Generator[bytes, None, None]:
        query = (
            "SELECT content, checksum FROM records WHERE kind = ? AND number = ? AND part <= ? ORDER BY part"
        )
        for content, checksum in self._db.execute(query, (kind, number, last)):
            if not isinstance(content, bytes) or zlib.crc32(content) != checksum:
                raise self.damaged(f"{kind} {number} fails its checksum")
            yield content

    def _take_lock(self) -> None:
        # SQLite's lock works on every platform, and ends with the process that holds it.
        self._lock = sqlite3.connect(self.path.with_suffix(".lock"), timeout=1, check_same_thread=False)
        try:
            self._lock.execute("PRAGMA journal_mode = OFF")
            self._lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"Clash: another utility is writing to {self.path}. Stop it first, or choose another folder."
            ) from None

    def _check_format(self, writable: bool, new_version: int, page_bytes: int) -> None:
        (application,) = self._db.execute("PRAGMA application_id").fetchone()
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if writable and application == 0 and not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            self._db.executescript(_SCHEMA.format(version=new_version, page_bytes=page_bytes))
        elif application != _APPLICATION_ID:
            raise self.damaged("it is not an ndsm ledger")
        elif version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has ledger format {version}, and this ndsm reads up to {FORMAT_VERSION}. "
                "Upgrade ndsm."
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise LedgerError(
                    f"{self.path}: cannot write the ledger ({error}). The disk may be full. Every settled "
                    "day is intact: free some space, then continue with --resume."
                ) from None
            if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY):
                raise LedgerError(
                    f"{self.path}: cannot use the ledger ({error}). Check that its folder is writable."
                ) from None
            raise self.damaged(str(error)) from None


def _parts(head: bytes, arrays: Arrays) -> Iterator[bytes | bytearray]:
    yield head
    pending = bytearray()
    for array in arrays.values():
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        for start in range(0, len(data), _PART_BYTES):
            pending += data[start : start + _PART_BYTES]
            if len(pending) >= _PART_BYTES:
                yield pending
                pending = bytearray()
    if pending:
        yield pending


def _arrays(parts: Iterable[bytes], layout: Mapping[str, tuple[str, list[int]]]) -> dict[str, NDArray[Any]]:
    size = sum(np.dtype(dtype).itemsize * math.prod(shape) for dtype, shape in layout.values())
    data, end = np.empty(size, np.uint8).data, 0
    for part in parts:
        data[end : (end := end + len(part))] = part
    if end < size:
        raise ValueError
    arrays, offset = {}, 0
    for name, (dtype, shape) in layout.items():
        flat = np.frombuffer(data, dtype, count=math.prod(shape), offset=offset)
        # Arrays lie back to back, and numpy adds an unaligned one in another order.
        arrays[name] = (flat if flat.flags.aligned else flat.copy()).reshape(shape)
        offset += flat.nbytes
    return arrays
