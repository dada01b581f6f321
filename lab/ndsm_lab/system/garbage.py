"""How often a process that talks on or to many connections looks for garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_PER_CONNECTION = 20


@contextmanager
def collecting_rarely(connections: int) -> Iterator[None]:
    """About once for a day's messages.

    paho leaves a cycle behind each one. Collected sooner, those still on their way are taken for long-lived,
    and Python goes through every connection's objects again and again.
    """
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS_PER_CONNECTION * connections))
    try:
        yield
    finally:
        gc.set_threshold(*usual)
