"""The two lists of the terminal view: the topic tree, and the households."""

from collections import Counter

from rich.text import Text

from ndsm_views.monitor.filter import Filter
from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.rows import ScrollingRows, cell, in_order
from ndsm_views.monitor.theme import BAD, GOOD, QUIET, STYLES, brief, tail
from ndsm_views.monitor.traffic import OTHER, MessageCount, branch_of

# A key is one of these and then a name, since a stray topic may be called anything.
_BRANCH, _LEAF = "+", "-"
_FIGURES_WIDTH = 12


class TopicTree(ScrollingRows):
    """A branch for each kind of topic, which opens into its senders. It adds up what the filter admits."""

    def __init__(self, grid_state: GridState, wanted: Filter) -> None:
        super().__init__(grid_state, wanted)
        self._open: set[str] = set()
        self._totals: dict[str, MessageCount] = {}
        self._now = 0.0

    @property
    def tally(self) -> MessageCount | None:
        return self._tally(self.key) if self.key else None

    def follow(self, now: float, senders: set[str]) -> None:
        """`senders` are the connections of the households that the filter admits."""
        self._now, keys, narrowed = now, [], bool(self.wanted.text.strip())
        for name, branch in self.grid_state.traffic.branches.items():
            topics = self._matching(branch.topics, senders) if narrowed else list(branch.topics)
            if not topics:
                continue
            keys.append(_BRANCH + name)
            whole = len(topics) == len(branch.topics)
            self._totals[name] = (
                branch.total if whole else MessageCount.of([branch.topics[t] for t in topics])
            )
            if name in self._open:
                keys += [_LEAF + topic for topic in sorted(topics, key=in_order)]
        self.show(keys)
        total = self.grid_state.traffic.total
        self.border_title = Text(f"Topics: {total.count:,} messages")
        self.border_subtitle = Text(f"! {total.malformed:,} malformed", BAD) if total.malformed else None

    def heading(self, width: int) -> Text:
        return cell(Text("  Topic"), width - _FIGURES_WIDTH).append(f"{'Count':>7}{'/s':>5}")

    def row(self, key: str, width: int) -> Text:
        tally, room = self._tally(key), width - _FIGURES_WIDTH
        label = self._label(key, room)
        text = Text.assemble(("!" + label[1:], BAD)) if tally.malformed else Text(label)
        rate = tally.rate(self._now)
        shown = "·" if rate < 0.05 else f"{rate:.1f}" if rate < 9.9 else brief(rate, most=999)
        figures = Text.assemble(f"{brief(tally.count):>7}", (f"{shown:>5}", QUIET if rate < 0.05 else GOOD))
        return cell(text, room) + figures

    def _label(self, key: str, room: int) -> str:
        name = key[1:]
        if key[0] == _LEAF:
            return "    " + tail(name if branch_of(name) == OTHER else name.split("/")[1], room - 4)
        mark = " " if not _opens(name) else "▾" if name in self._open else "▸"
        # The last level is what tells branches apart, so it must survive a narrow pane.
        if room < len("▸ concentrator/+/recommendation"):
            name = name.replace("concentrator", "conc.")
        return f"{mark} {name}"

    def action_choose(self) -> None:
        if self.key and self.key[0] == _BRANCH and _opens(self.key[1:]):
            self._open ^= {self.key[1:]}
            self.post_message(self.Moved(reshaped=True))

    def _tally(self, key: str) -> MessageCount:
        return (
            self._totals[key[1:]]
            if key[0] == _BRANCH
            else self.grid_state.traffic.on(key[1:]) or MessageCount()
        )

    def _matching(self, topics: dict[str, MessageCount], senders: set[str]) -> list[str]:
        wanted, admitted = self.wanted, self.admitted
        names = [name for name, tally in topics.items() if tally.malformed or not wanted.only_malformed]
        if wanted.states:
            names = [name for name in names if name.rpartition("/")[0] in senders]
        admitted.update({name: wanted.admits_topic(name) for name in names if name not in admitted})
        return [name for name in names if admitted[name] or self._carries_a_match(name, senders)]

    def _carries_a_match(self, topic: str, senders: set[str]) -> bool:
        if not topic.startswith("concentrator/"):
            return False
        sender, _, kind = topic.rpartition("/")
        if sender not in senders:
            return False
        households = self.grid_state.households
        key = f"{topic} {len(households)}"
        if key not in self.admitted:
            own = (name for name, via in households.items() if via == sender)
            self.admitted[key] = bool(self.wanted.admitted_meters(own, [kind]))
        return self.admitted[key]


def _opens(branch: str) -> bool:
    return "+" in branch or branch == OTHER


class HouseholdsPane(ScrollingRows):
    """The last settled day of each. Those who need attention come first."""

    def __init__(self, grid_state: GridState, wanted: Filter) -> None:
        super().__init__(grid_state, wanted)
        self._name_width = 0

    def follow(self) -> set[str]:
        """Returns the connections of the households that are listed."""
        grid_state, names = self.grid_state, self._matching()
        names.sort(key=in_order)
        offline = grid_state.having("offline")
        day = grid_state.last_day
        urgent = (day.unclear, day.silent, day.deviated) if day else ()
        for first in (grid_state.having("asked"), grid_state.last_deviated, offline, *urgent):
            if first:
                names.sort(key=first.__contains__, reverse=True)
        self.show(names)
        self._name_width = max(map(len, names), default=0)
        everyone = len(grid_state.households)
        listed = f"{everyone:,}" if len(names) == everyone else f"{len(names):,} of {everyone:,}"
        self.border_title = Text(f"Households: {listed}")
        connections = Counter(grid_state.households.values())
        online = f"{sum(map(connections.__getitem__, filter(grid_state.online.get, connections))):,} online"
        self.border_subtitle = Text(f"{online}, {len(offline):,} offline" if offline else online)
        return set(map(grid_state.households.__getitem__, names))

    def heading(self, width: int) -> Text:
        day = f"Day {self.grid_state.price.day}" if self.grid_state.price else "Day"
        return self._columns(width, "Meter", "Link", "Asked", day, "Deviated")

    def row(self, key: str, width: int) -> Text:
        grid_state, last_day = self.grid_state, self.grid_state.last_day
        if key not in grid_state.households:  # A new run has begun since the list was made.
            return Text()
        link = {True: "online", False: "offline", None: "?"}[grid_state.is_online(key)]
        asked = "yes" if last_day and key in last_day.asked else ""
        last = f"day {grid_state.last_deviated[key]}" if key in grid_state.last_deviated else ""
        return self._columns(width, key, link, asked, last_day.outcome(key) if last_day else "", last)

    def _columns(self, width: int, name: str, link: str, asked: str, outcome: str, last: str) -> Text:
        """Where room is short, the link gives way before the meter's id does."""
        wanted = max(self._name_width, 5)
        roomy, gap = width >= wanted + 32, " " * (1 + (width >= wanted + 36))
        room = min(wanted, width - 29)
        return cell(Text(tail(name, room)), room) + Text.assemble(
            (f"{gap}{link:<7}" if roomy else f" {link.removesuffix('line'):<4}", STYLES.get(link, "")),
            (f"{gap}{asked:<5}", GOOD),
            (f"{gap}{outcome:<8}", STYLES.get(outcome, "")),
            (f"{gap}{last:>8}", BAD if last.startswith("day") else ""),
        )

    def _matching(self) -> list[str]:
        grid_state, wanted, admitted = self.grid_state, self.wanted, self.admitted
        names = list(grid_state.households)
        if not wanted.text.strip():
            return names
        for state in wanted.states:
            names = list(filter(grid_state.having(state).__contains__, names))
        if wanted.only_malformed:
            tallies = (
                each for branch in grid_state.traffic.branches.values() for each in branch.topics.items()
            )
            senders = {topic.rpartition("/")[0] for topic, tally in tallies if tally.malformed}
            names = [name for name in names if grid_state.households[name] in senders]
        new = [name for name in names if name not in admitted]
        admitted |= dict.fromkeys(new, False) | dict.fromkeys(wanted.admitted_meters(new), True)
        return [name for name in names if admitted[name]]
