"""What this machine allows a run."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Self

from ndsm.open_files import most_open_files

# macOS has fork, but its system libraries may crash in a forked child.
CAN_FORK = sys.platform == "linux"
_CGROUP_LIMITS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


@dataclass(frozen=True)
class Limits:
    memory_bytes: float
    #: For each process. Every process of a run raises its soft limit to this.
    open_files: float = math.inf
    #: Each connection to one broker takes a local port.
    ports: float = math.inf
    #: Whether a container or other cgroup set the memory, below the machine's own.
    confined: bool = False

    @classmethod
    def here(cls, root: Path = Path("/")) -> Self:
        """All of the memory counts, and not only what is free now, so that a refusal repeats."""
        import psutil

        physical = psutil.virtual_memory().total
        memory = min([physical, *_cgroup_limits(root)])
        return cls(memory, most_open_files(), _ports(root), confined=memory < physical)


def _cgroup_limits(root: Path) -> Iterator[int]:
    """A limit on any cgroup above ours binds too. In a container, ours is mounted as the top one."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        for controller in _CGROUP_LIMITS.keys() & controllers.split(","):
            mount, name = _CGROUP_LIMITS[controller]
            ours = PurePosixPath(path.lstrip("/"))
            for group in (ours, *ours.parents):
                if (limit := _text(root / "sys/fs/cgroup" / mount / group / name).strip()).isdecimal():
                    yield int(limit)


def _ports(root: Path) -> float:
    with suppress(ValueError):
        first, last = map(int, _text(root / "proc/sys/net/ipv4/ip_local_port_range").split())
        return last - first + 1
    return math.inf


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
