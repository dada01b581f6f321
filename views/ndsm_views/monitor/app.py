"""The terminal view. It redraws on a timer, so a busy grid costs frames and never a backlog."""

import asyncio
import time
from collections.abc import Sequence
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, VerticalScroll
from textual.widgets import Input, Static

from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm_views.monitor import details
from ndsm_views.monitor.filter import STATES, Filter
from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.headline import headline
from ndsm_views.monitor.input_priority import InputPriority
from ndsm_views.monitor.panes import HouseholdsPane, TopicTree
from ndsm_views.monitor.player import Mode, Player
from ndsm_views.monitor.recording import Recording
from ndsm_views.monitor.rows import ScrollingRows
from ndsm_views.monitor.tap import Listener, tapping
from ndsm_views.monitor.theme import BAD, GOOD, WARNING, plain

_FRAME_SECONDS = 0.4
_TYPING_SECONDS = 0.05
_HINT = f"id, topic, or {' '.join(STATES)} malformed"
# Drawing gets at most about one part in this many of the time, and the traffic the rest.
_FRAME_SHARE = 5


class Monitor(App[None]):
    """Shows a `GridState`, which a tap feeds through `input_priority`, or else the `player` does."""

    CSS_PATH = "app.tcss"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = "TopicTree"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (76, "-usual"), (150, "-wide")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        # With priority, the focus has moved before the next key of a burst is delivered.
        Binding("slash", "filter", priority=True),
        Binding("enter", "keep_filter", priority=True),
        Binding("escape", "clear"),
        Binding("m", "enlarge"),
        Binding("space", "pause"),
        Binding("n", "play('stepping')"),
        Binding("e", "play('rushing')"),
        Binding("q", "quit"),
        Binding("ctrl+c", "quit", priority=True),
    ]

    def __init__(
        self, grid_state: GridState, wanted: Filter, source: str, player: Player | None = None
    ) -> None:
        super().__init__()
        self._grid_state, self._source, self._player = grid_state, source, player
        self._topics, self._households = TopicTree(grid_state, wanted), HouseholdsPane(grid_state, wanted)
        self._selected: ScrollingRows = self._topics
        # Textual's own footer is rebuilt at each change of focus, which takes longer than all else here.
        self._input, self._keys = Input(select_on_focus=False), Static(id="keys")
        self._title, self._headline, self._details = Static(id="title"), Static(id="headline"), Static()
        self._pane = VerticalScroll(self._details, id="details")
        self.input_priority = InputPriority(grid_state)
        self._frozen = False
        self._next_frame_at = 0.0

    def compose(self) -> ComposeResult:
        yield self._title
        yield self._headline
        with Container(id="panes"):
            yield Horizontal(self._topics, self._households, id="lists")
            yield self._pane
        yield Horizontal(Static(_keys(["/ Filter"]), id="prompt"), self._input, self._keys, id="filter")

    def on_mount(self) -> None:
        self._input.value = self._topics.wanted.text
        self._set_typing(False)
        self.set_interval(_FRAME_SECONDS, self._frame)
        self._draw()

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key | events.MouseDown):
            self.input_priority.give_way()
        await super().on_event(event)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        typing = self.focused is self._input
        return {"filter": not typing, "keep_filter": typing, "play": bool(self._player)}.get(action, True)

    def action_filter(self) -> None:
        self._set_typing(True)
        self.screen.set_focus(self._input)

    def action_clear(self) -> None:
        self._input.value = ""
        self.screen.remove_class("-enlarged")
        self._selected.focus()

    def action_enlarge(self) -> None:
        self.screen.toggle_class("-enlarged")
        (self._pane if self.screen.has_class("-enlarged") else self._selected).focus()

    def action_pause(self) -> None:
        if self._player:
            self._player.switch("playing" if self._player.mode == "paused" else "paused")
        else:
            self._frozen = not self._frozen
        self._draw()

    def action_play(self, mode: Mode) -> None:
        assert self._player
        self._player.switch(mode)

    def on_input_changed(self) -> None:
        self.set_timer(_TYPING_SECONDS, self._apply_filter)

    def _apply_filter(self) -> None:
        """Keys that come in a burst share one pass over the fleet."""
        if self._input.value != self._topics.wanted.text:
            wanted = Filter(self._input.value, self._grid_state.grid)
            self._topics.narrow(wanted)
            self._households.narrow(wanted)
            self._draw()

    def action_keep_filter(self) -> None:
        self.screen.set_focus(self._pane if self.screen.has_class("-enlarged") else self._selected)

    def on_scrolling_rows_moved(self, moved: ScrollingRows.Moved) -> None:
        if not self.screen_stack:
            return  # The user has quit since.
        if isinstance(self.focused, ScrollingRows):
            self._selected = self.focused
        self._pane.scroll_home(animate=False)
        if moved.reshaped:
            self._draw()
        else:
            self._draw_details()

    def on_input_blurred(self) -> None:
        if self.focused is not None:  # Otherwise it is the terminal's window that lost the focus.
            self._set_typing(False)

    def _set_typing(self, typing: bool) -> None:
        self._input.can_focus, self._input.placeholder = typing, _HINT * typing
        replay = ("n Next day", "e End") if self._player else ()
        self._keys.update(
            _keys([] if typing else ["tab Pane", "m Message", "space Pause", *replay, "q Quit"])
        )

    def _frame(self) -> None:
        if not self._frozen and (began := time.monotonic()) >= self._next_frame_at:
            self._draw()
            self._next_frame_at = began + _FRAME_SHARE * (time.monotonic() - began)

    def _draw(self) -> None:
        now = self._grid_state.time if self._player else time.time()
        self._title.update(self._title_line(), layout=False)
        self._headline.update(headline(self._grid_state), layout=False)
        self._topics.follow(now, self._households.follow())
        self._draw_details()

    def _draw_details(self) -> None:
        text, name = Text(), self._households.key
        if self._selected is self._households:
            self._pane.border_title = "Household"
            if name in self._grid_state.households:
                text = details.of_household(self._grid_state, name)
        else:
            self._pane.border_title = "Last message"
            if tally := self._topics.tally:
                text = details.of_topic(tally, self._topics.wanted.only_malformed)
        if text != self._details.content:
            self._details.update(text)

    def _title_line(self) -> Text:
        if self._player:
            damaged = ", with damage" if self._player.recording.damage else ""
            mode = self._player.mode if self._player.mode in ("paused", "ended") else "playing"
            status = (f"replay {mode}{damaged}", WARNING)
        elif self._frozen:
            status = ("view paused", WARNING)
        elif (programme := self._grid_state.programme) and programme.stage in ("finished", "failed"):
            status = (f"run {programme.stage}", GOOD if programme.stage == "finished" else BAD)
        else:
            status = ("live", GOOD) if self._grid_state.connected else ("reconnecting", BAD)
        place = plain(f" · grid {self._grid_state.grid} · {self._source}")
        return Text.assemble(("ndsm monitor", "bold"), " · ", status, place)


def _keys(entries: Sequence[str]) -> Text:
    pairs = (entry.partition(" ") for entry in entries)
    return Text("  ").join(Text.assemble((key, f"bold {GOOD}"), " ", meaning) for key, _, meaning in pairs)


async def show_live(
    endpoint: Endpoint, wanted: Filter, listeners: Sequence[Listener], wait_seconds: float
) -> None:
    source = ", ".join(endpoint.urls) + (" · recording" if listeners else "")
    monitor = Monitor(GridState(endpoint.grid), wanted, source)
    async with tapping(endpoint, [*listeners, monitor.input_priority.take], wait_seconds) as task:
        await _show(monitor, task)


async def show_recording(recording: Recording, wanted: Filter) -> None:
    grid_state = GridState(recording.grid)
    player = Player(recording, grid_state)
    task = asyncio.create_task(player.play())
    try:
        await _show(Monitor(grid_state, wanted, recording.path.name, player), task)
        if task.done():
            task.result()
    finally:
        task.cancel()


async def _show(monitor: Monitor, feed: asyncio.Task[None]) -> None:
    """Until the user quits, or the feed fails."""

    def leave_on_failure(_: object) -> None:
        if not feed.cancelled() and feed.exception():
            monitor.exit()

    feed.add_done_callback(leave_on_failure)
    await monitor.run_async()
    if monitor.return_code:
        raise NdsmError("The terminal view failed. Please report it, with the output above.")
