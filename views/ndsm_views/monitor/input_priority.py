"""Lets a key or a click go ahead of the traffic."""

import asyncio
from collections import deque

from ndsm_views.monitor.events import Event
from ndsm_views.monitor.grid_state import GridState

_GIVE_WAY_SECONDS = 0.2


class InputPriority:
    """An answer takes dozens of turns of the event loop, and a large batch could be decoded in each."""

    def __init__(self, grid_state: GridState) -> None:
        self._grid_state = grid_state
        self._held: deque[Event] | None = None

    def take(self, event: Event) -> None:
        if self._held is None:
            self._grid_state.take(event)
        else:
            self._held.append(event)

    def give_way(self) -> None:
        """Holds the traffic back for a moment. Further keys do not make that longer."""
        if self._held is None:
            self._held = deque()
            asyncio.get_running_loop().call_later(_GIVE_WAY_SECONDS, self._catch_up)

    def _catch_up(self) -> None:
        held, self._held = self._held, None
        while held:
            self._grid_state.take(held.popleft())
