"""Everything that the page shows, as frames. A viewer gets the newest one, whatever it has missed."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

from ndsm_lab.results.folder import RunFolder
from ndsm_views.dashboard.controls import Controls
from ndsm_views.dashboard.ledger_tail import LedgerTail
from ndsm_views.dashboard.live import AccessSource, DashboardOperator, Live
from ndsm_views.dashboard.story import Story
from ndsm_views.dashboard.tiles import tiles
from ndsm_views.mechanism_words import words_for

_FRAME_SECONDS, _KEEPALIVE_SECONDS = 0.25, 15


class PageState:
    def __init__(self, folder: RunFolder, source: AccessSource, story: Story | None = None) -> None:
        self._story, self._name = story, folder.path.resolve().name
        self._frame: str | None = None
        self._changed = asyncio.Event()
        self._closed = False
        self.ledger_tail = LedgerTail(folder, self._note_change)
        self.live = Live(source, self.ledger_tail, self._note_change)
        self.controls = Controls(self.ledger_tail, self.live, story)

    async def frames(self) -> AsyncIterator[str | None]:
        """None now and then while nothing changes, so that a dead connection is noticed."""
        if self._story:
            self._story.has_viewer.set()
        while True:
            changed, is_last = self._changed, self._closed
            self._frame = self._frame or json.dumps(self._content(), separators=(",", ":"))
            yield self._frame
            if is_last:
                return
            await asyncio.sleep(_FRAME_SECONDS)
            while not changed.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), _KEEPALIVE_SECONDS)
                if not changed.is_set():
                    yield None

    def close(self) -> None:
        self._closed = True
        self._note_change()

    def _note_change(self) -> None:
        self._frame = None
        self._changed.set()
        self._changed = asyncio.Event()

    def _content(self) -> dict[str, Any]:
        history, operator = self.ledger_tail.history, self.controls.steering_operator()
        events = [
            *self.live.events_of_run(),
            *([*history.event_log.notable, *history.event_log.routine] if history else []),
        ]
        events.sort(key=lambda event: event.first)
        # A finished run needs no broker.
        trouble = None if self.ledger_tail.is_finished else self.live.failure or self.live.problem
        score = history.score() if history else None
        words = words_for(history.settings.mechanism) if history else None
        return {
            "name": self._name,
            "about": words and f"{words.name}: {words.rule}.",
            "alarm": history and history.alarm(score),
            "run": history and history.run,
            "story": None,
            "status": self._status(),
            "problem": self.ledger_tail.problem or trouble,
            "steerable": operator is not None,
            "paused": operator is not None and _is_held(operator, self.controls.pause_at(operator)),
            "days": history.days if history else 0,
            "tiles": [tile._asdict() for tile in tiles(history, score)] if history else [],
            "events": [vars(event) for event in reversed(events)],
            "charts": history.charts() if history else None,
        } | (self._told(self._story) if self._story else {})

    def _told(self, story: Story) -> dict[str, Any]:
        """The changes of scene between a story's runs are nothing to worry about."""
        caption, status = story.caption(self.ledger_tail.history), self._status()
        if status not in ("Running", "Paused", "Failed") and not caption.ending:
            status = "Setting the scene"
        return {"status": status, "story": {"turns": story.turns, **caption._asdict()}}

    def _status(self) -> str:
        history, operator = self.ledger_tail.history, self.live.operator
        if history is None:
            return "Waiting for the run to start"
        if history.days < self.ledger_tail.settled_days - 1 and not self.controls.steering_operator():
            return "Reading the ledger"
        if self.ledger_tail.is_finished:
            return "Finished"
        if self.live.failure:
            return "Failed"
        if not (operator and operator.online):
            return "Not connected to a broker"
        if operator.programme and operator.programme.run != history.run:
            return "The broker carries another run"
        if not (operator.programme and (operator.utility_online or operator.has_ended)):
            return "Waiting for the utility"
        if operator.programme.stage in ("enrolling", "offering"):
            return "Enrolling and planning"
        return "Paused" if operator.pace and operator.pace.paused else "Running"


def _is_held(operator: DashboardOperator, pause_at: int | None) -> bool:
    """Also while the last day before the pause is open, as it is in a step."""
    return pause_at is not None and pause_at <= (operator.price.day + 1 if operator.price else 0) + 1
