"""Plays a recording into the terminal view, at a pace that a person can follow."""

import asyncio
from contextlib import suppress
from typing import Literal

from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.recording import Recording

Mode = Literal["playing", "paused", "stepping", "rushing", "ended"]

_LONGEST_GAP_SECONDS = 1.0
_DAY_SECONDS = 0.5
_SHORTEST_REST_SECONDS = 0.02


class Player:
    """It keeps the recorded pace, but shortens long gaps, and rests on each settled day."""

    def __init__(self, recording: Recording, grid_state: GridState) -> None:
        self.recording, self._grid_state = recording, grid_state
        self.mode: Mode = "playing"
        self._switched = asyncio.Event()

    def switch(self, mode: Mode) -> None:
        if self.mode != "ended":
            self.mode = mode
            self._switched.set()

    async def play(self) -> None:
        grid_state, owed_seconds = self._grid_state, 0.0
        for event in self.recording.events():
            owed_seconds += max(event.time - grid_state.time, 0) if grid_state.time else 0
            if owed_seconds >= _SHORTEST_REST_SECONDS:
                await self._rest(min(owed_seconds, _LONGEST_GAP_SECONDS))
                owed_seconds = 0
            price = grid_state.price
            grid_state.take(event)
            settled = grid_state.price is not price
            if settled and self.mode == "stepping":
                self.mode = "paused"
            await self._rest(_DAY_SECONDS if settled else 0)
        self.mode = "ended"

    async def _rest(self, seconds: float) -> None:
        """Always lets the view have a turn."""
        self._switched.clear()
        if seconds and self.mode == "playing":
            with suppress(TimeoutError):
                await asyncio.wait_for(self._switched.wait(), seconds)
        else:
            await asyncio.sleep(0)
        while self.mode == "paused":
            self._switched.clear()
            await self._switched.wait()
