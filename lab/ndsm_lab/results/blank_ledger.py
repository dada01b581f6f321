"""Tells a ledger that was never begun from a damaged one."""

import sqlite3
from contextlib import closing
from pathlib import Path


def is_blank(ledger: Path) -> bool:
    """Whether it is missing, or its utility was stopped while making it."""
    if not ledger.exists() or not ledger.stat().st_size:
        return True
    try:
        with closing(sqlite3.connect(f"{ledger.resolve().as_uri()}?mode=ro", uri=True, timeout=30)) as db:
            has_table = db.execute("SELECT 1 FROM sqlite_master").fetchone()
            return not (has_table and db.execute("SELECT 1 FROM records").fetchone())
    except sqlite3.Error:
        return False  # Whoever reads it names the problem.
