"""A list with a cursor that draws only the rows in sight, so that its length costs nothing."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar

from rich.text import Text
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

from ndsm_views.monitor.filter import Filter
from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.theme import QUIET

_ANY_LENGTH = 10**9


@lru_cache(maxsize=250_000)
def in_order(name: str) -> str:
    """A key that puts a-2 before a-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def cell(text: Text, width: int) -> Text:
    text.truncate(max(width, 1), overflow="ellipsis", pad=True)
    return text


class ScrollingRows(ScrollView, can_focus=True):
    """Its first line is a heading. The cursor stays with its row when the others move."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up,k", "move(-1)", show=False),
        Binding("down,j", "move(1)", show=False),
        Binding("pageup", "page(-1)", show=False),
        Binding("pagedown", "page(1)", show=False),
        Binding("home", f"move(-{_ANY_LENGTH})", show=False),
        Binding("end", f"move({_ANY_LENGTH})", show=False),
        Binding("enter", "choose", show=False),
    ]

    class Moved(Message):
        """The user has done something that the other panes should follow."""

        def __init__(self, reshaped: bool = False) -> None:
            super().__init__()
            self.reshaped = reshaped

    def __init__(self, grid_state: GridState, wanted: Filter) -> None:
        super().__init__()
        self.grid_state, self.wanted = grid_state, wanted
        self.keys: Sequence[str] = ()
        self.cursor = 0
        self._has_moved = False
        self._drawn: dict[int, tuple[object, Strip]] = {}
        #: Whether the filter's words admit each name, worked out once.
        self.admitted: dict[str, bool] = {}

    @property
    def key(self) -> str | None:
        return self.keys[self.cursor] if self.keys else None

    def heading(self, width: int) -> Text:
        raise NotImplementedError

    def row(self, key: str, width: int) -> Text:
        raise NotImplementedError

    def narrow(self, wanted: Filter) -> None:
        self.wanted, self.admitted, self.cursor, self._has_moved = wanted, {}, 0, False
        self.scroll_to(y=0, animate=False, immediate=True)

    def show(self, keys: Sequence[str]) -> None:
        key, self.keys = self.key, keys
        follows = self._has_moved and key in keys
        self.cursor = keys.index(key) if follows else min(self.cursor, max(len(keys) - 1, 0))
        self.virtual_size = Size(1, len(keys) + 1)
        self.refresh()

    def render_line(self, y: int) -> Strip:
        width, number = self.scrollable_content_region.width, self.scroll_offset.y + y - 1
        if y == 0:
            text = self.heading(width)
            text.stylize(QUIET)
        elif number < len(self.keys):
            text = self.row(self.keys[number], width)
            if number == self.cursor:
                cell(text, width).stylize("on #264f78" if self.has_focus else "on #333333")
        else:
            nothing = "Nothing matches the filter." if self.wanted.text.strip() else "Nothing seen yet."
            text = Text.assemble((nothing if y == 1 else "", QUIET))
        # Most rows are the same from one frame to the next.
        appearance = (text.plain, text.spans, width)
        if y not in self._drawn or self._drawn[y][0] != appearance:
            strip = Strip(cell(text.copy(), width).render(self.app.console))
            self._drawn[y] = appearance, strip.apply_style(self.rich_style)
        return self._drawn[y][1]

    def action_move(self, rows: int) -> None:
        self.cursor, self._has_moved = max(min(self.cursor + rows, len(self.keys) - 1), 0), True
        in_sight = self.scrollable_content_region.height - 1
        top = min(max(self.scroll_offset.y, self.cursor - in_sight + 1), self.cursor)
        self.scroll_to(y=top, animate=False, immediate=True)
        self.refresh()
        self.post_message(self.Moved())

    def action_page(self, pages: int) -> None:
        self.action_move(pages * (self.scrollable_content_region.height - 1))

    def action_choose(self) -> None:
        """Enter, or a click."""

    def on_click(self, event: events.Click) -> None:
        offset = event.get_content_offset(self)
        if offset and offset.y > 0 and (number := self.scroll_offset.y + offset.y - 1) < len(self.keys):
            self.action_move(number - self.cursor)
            self.action_choose()

    def on_focus(self) -> None:
        self.post_message(self.Moved())
