"""What turns the dashboard into a guided tour: captions, and a button to start again."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ndsm_views.history import History


class Caption(NamedTuple):
    turn: int
    text: str
    #: The chart that it speaks of, and the day that the load chart should stay on.
    chart: str
    day: int | None = None
    #: Once the story is over.
    ending: str = ""


@dataclass(frozen=True)
class Story:
    """The server's thread sets the events, and whoever plays the runs waits for them."""

    turns: Sequence[str]
    caption: Callable[[History | None], Caption]
    has_viewer: threading.Event = field(default_factory=threading.Event)
    wants_restart: threading.Event = field(default_factory=threading.Event)
