"""What a bridge keeps of one household across restarts, in an SQLite file."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from ndsm.errors import InputError, NdsmError
from ndsm_bridges.days import QUARTER_SECONDS, Interval

FORMAT_VERSION = 1

Flow = Literal["import", "export"]

_TABLES = f"""
BEGIN;
CREATE TABLE intervals (flow TEXT, start REAL, end REAL, kwh REAL, PRIMARY KEY (flow, end)) WITHOUT ROWID;
CREATE TABLE records (kind TEXT, key TEXT, json TEXT, PRIMARY KEY (kind, key));
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class Store:
    """`intervals` holds the energy that was believed. `records` holds all else, as JSON by kind and key."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                # Readings show when people are at home, and subscriptions hold tokens.
                os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
            self._database = sqlite3.connect(path, timeout=2, isolation_level=None)
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"Cannot write {path}: {error}. Choose a folder that you can write to."
            ) from None
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._run("BEGIN")
        try:
            yield
            self._run("COMMIT")
        finally:
            self._database.rollback()

    def add(self, flow: Flow, interval: Interval) -> None:
        """Readings within a quarter of an hour share a row. Time that is already covered stays as it is."""
        start, end, kwh = interval
        query = "SELECT start, end FROM intervals WHERE flow = ? AND end >= ? ORDER BY end LIMIT 2"
        near = self._run(query, flow, start)
        if any(other_start < end and start < other_end for other_start, other_end in near):
            return
        if near and near[0][1] == start and end <= (near[0][0] // QUARTER_SECONDS + 1) * QUARTER_SECONDS:
            query = "UPDATE intervals SET end = ?, kwh = kwh + ? WHERE flow = ? AND end = ?"
            self._run(query, end, kwh, flow, start)
        else:
            self._run("INSERT INTO intervals VALUES (?, ?, ?, ?)", flow, start, end, kwh)

    def intervals(self, flow: Flow, start: float, end: float) -> list[Interval]:
        query = "SELECT start, end, kwh FROM intervals WHERE flow = ? AND end > ? AND start < ?"
        return [Interval(*row) for row in self._run(query, flow, start, end)]

    def reaches(self, earliest: float, latest: float) -> bool:
        """Whether some interval of import ends between the two times."""
        query = "SELECT 1 FROM intervals WHERE flow = 'import' AND end BETWEEN ? AND ? LIMIT 1"
        return bool(self._run(query, earliest, latest))

    def get(self, kind: str, key: str) -> Any:
        rows = self._run("SELECT json FROM records WHERE kind = ? AND key = ?", kind, key)
        return json.loads(rows[0][0]) if rows else None

    def all(self, kind: str) -> dict[str, Any]:
        """By key, in the order in which they were last put."""
        rows = self._run("SELECT key, json FROM records WHERE kind = ? ORDER BY rowid", kind)
        return {key: json.loads(text) for key, text in rows}

    def put(self, kind: str, key: str, value: object) -> None:
        self._run("REPLACE INTO records VALUES (?, ?, ?)", kind, key, json.dumps(value))

    def delete(self, kind: str, key: str) -> None:
        self._run("DELETE FROM records WHERE kind = ? AND key = ?", kind, key)

    def _prepare(self) -> None:
        try:
            self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
            ((version,),) = self._database.execute("PRAGMA user_version")
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has format version {version}, and this ndsm reads up to {FORMAT_VERSION}. "
                    "Upgrade ndsm."
                )
            self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            self._database.executescript("BEGIN IMMEDIATE; COMMIT;" if version else _TABLES)
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"Another bridge is using {self.path}. Stop it first.") from None
            raise InputError(
                f"Cannot open {self.path}: {error}. Move it away, and the bridge starts without its readings."
            ) from None

    def _run(self, query: str, *values: object) -> list[Any]:
        try:
            return self._database.execute(query, values).fetchall()
        except sqlite3.OperationalError as error:
            raise NdsmError(f"Cannot use {self.path}: {error}. Make room, and start again.") from None
