"""Writes files that hold secrets."""

import os
import tempfile
from pathlib import Path

from ndsm.errors import InputError


def write_private(path: Path, content: str | bytes) -> None:
    """Replace a file in one step with one that only its owner could ever read."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".", suffix=".tmp")
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(content.encode(errors="surrogateescape") if isinstance(content, str) else content)
            Path(draft).replace(path)
        except BaseException:
            Path(draft).unlink(missing_ok=True)
            raise
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that you can write to and that has room."
        ) from None
