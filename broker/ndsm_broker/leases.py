"""Keeps two programs on this machine from using one login."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def claim(login: str, password: str) -> Iterator[bool]:
    """Say whether the login is ours for now. Where no lock can be kept, any login is as good as another."""
    # Named after the secret, so that every copy of the credentials leads to the same lock.
    name = hashlib.sha256(f"{login}:{password}".encode()).hexdigest()[:24]
    with ExitStack() as held:
        try:
            ours = _lock(Path(tempfile.gettempdir(), f"ndsm-{name}.lock"), held)
        except OSError:
            ours = True
        yield ours


def _lock(path: Path, held: ExitStack) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o600)
    except PermissionError:
        # If it exists, it is another user's.
        return not path.exists()
    held.callback(os.close, descriptor)
    try:
        # The system frees this lock however its holder ends.
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # The last holder may have removed the file since we opened it.
        if not os.path.samestat(os.fstat(descriptor), path.stat()):
            return False
    except (BlockingIOError, FileNotFoundError):
        return False
    held.callback(path.unlink, missing_ok=True)
    return True
