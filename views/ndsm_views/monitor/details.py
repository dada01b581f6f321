"""The pane that shows a topic's last message decoded, or what is known of a household."""

import json
from datetime import datetime
from itertools import islice
from typing import Any

from pydantic import BaseModel
from rich.text import Text

from ndsm.messages2 import ActionBatch2, RecommendationBatch2
from ndsm_views.monitor.events import SeenMessage
from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.packed import at_places, unpacked_days
from ndsm_views.monitor.theme import BAD, GOOD, QUIET, STYLES, bars, plain
from ndsm_views.monitor.traffic import MessageCount
from ndsm_views.wording import counted, named

_MOST_NUMBERS = 96
_MOST_ITEMS = 8
_MOST_CHARACTERS = 2000
_PACKED = ("ids", "shift", "load_mwh", "circuit", "circuit_mwh", "export_mwh")


def of_topic(tally: MessageCount, only_malformed: bool) -> Text:
    bad = tally.last_malformed
    shown = [bad] if only_malformed or tally.last is bad else [tally.last, bad]
    return Text("\n\n").join(of_message(seen) for seen in shown if seen)


def of_message(kept: SeenMessage) -> Text:
    # A copy, so that the decoded message is not kept.
    seen = SeenMessage(kept.time, kept.topic, kept.payload, kept.retained)
    when = datetime.fromtimestamp(seen.time).strftime("%H:%M:%S")
    facts = f"  {when}, {len(seen.payload):,} bytes{', retained' * seen.retained}\n"
    text = Text.assemble((plain(seen.topic), "bold"), (facts, QUIET))
    if seen.message is None:
        return text.append(f"malformed: {plain(seen.problem or '')}\n", BAD).append(plain(seen.text))
    fields = {name: value for name, value in seen.message if name not in ("version", "run", "packed")}
    in_words = []
    if isinstance(batch := seen.message, RecommendationBatch2 | ActionBatch2):
        in_words = [_batch_field(batch, name) for name in _PACKED if fields.pop(name, None)]
    long = {name: value for name, value in fields.items() if isinstance(value, list | dict) and value}
    short = {name: value for name, value in fields.items() if name not in long}
    lines = [Text("  ").join(_field(*each) for each in short.items())] if short else []
    return text + Text("\n").join([*lines, *in_words, *(_field(*each) for each in long.items())])


def of_household(grid_state: GridState, name: str) -> Text:
    sender, last_day = grid_state.households[name], grid_state.last_day
    link = {True: "online", False: "offline", None: "no status seen"}[grid_state.is_online(name)]
    text = Text.assemble((plain(name), "bold"), "  ", (link, STYLES.get(link, "")))
    if not sender.startswith("meter/"):
        text.append(f", through {plain(sender)}")
    if name in grid_state.removed:
        text.append(", removed from the programme", BAD)
    if last_day and (outcome := last_day.outcome(name)):
        told = "asked to shift" if name in last_day.asked else "invited" if last_day.invited else "not asked"
        text.append(f"\nDay {last_day.price.day}: {told}, ")
        text.append(outcome, STYLES.get(outcome, ""))
        if outcome == "unclear":
            text.append(" (the traffic seen does not show whom the utility counted)")
    if grid_state.open_day and name in grid_state.open_day.waiting:
        text.append(f"\nDay {grid_state.open_day.number}: the utility is waiting for its action")
    text.append(
        f"\nDays seen: {grid_state.days_asked[name]:,} asked, {grid_state.days_deviated[name]:,} deviated, "
        f"{grid_state.days_silent[name]:,} silent"
    )
    for kind in ("recommendation", "action", "notice") if sender.startswith("meter/") else ():
        if (tally := grid_state.traffic.on(f"{sender}/{kind}")) and tally.last:
            text.append("\n\n").append(of_message(tally.last))
    return text


def _batch_field(batch: RecommendationBatch2 | ActionBatch2, name: str) -> Text:
    """Places as ids, and packed days as their sum."""
    text, value, names = Text.assemble((f"{name}=", QUIET)), getattr(batch, name), batch.meters
    if not name.endswith("_mwh"):
        names = names if name == "ids" else at_places(names, value)
        return text.append(plain(f"{counted(len(names), 'meter')}: {named(names, range(len(names)))}"))
    assert isinstance(batch, ActionBatch2)
    if not (days := unpacked_days(value, len(batch.circuit if name == "circuit_mwh" else names))):
        return text.append("not a packed day for each of its meters", BAD)
    total = [sum(slot) for slot in zip(*days, strict=True)]
    return text.append(bars(total[:_MOST_NUMBERS]) + " ", GOOD).append(
        f"{counted(len(days), 'packed day')}: {sum(total):,.3f} kWh in all, peak {max(total):,.3f}"
    )


def _field(name: str, value: Any) -> Text:
    shown = _shown(value)
    cut = shown[:_MOST_CHARACTERS] + "…" * (len(shown) > _MOST_CHARACTERS)
    text = Text.assemble((f"{name}=", QUIET))
    is_series = name.endswith("_kwh") and isinstance(value, list) and value and isinstance(value[0], float)
    if is_series and min(value) < max(value):
        text.append(bars(value[:_MOST_NUMBERS]) + " ", GOOD)
    return text.append(plain(cut))


def _shown(value: Any) -> str:
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, dict):
        parts = [f"{name}: {_shown(each)}" for name, each in islice(value.items(), _MOST_ITEMS)]
        return f"{{{', '.join(parts)}{_rest(len(value) - len(parts))}}}"
    if isinstance(value, list):
        most = len(value) if len(value) <= _MOST_NUMBERS else _MOST_ITEMS
        return f"[{' '.join(map(_shown, value[:most]))}{_rest(len(value) - most)}]"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    return json.dumps(value) if value is None or isinstance(value, bool) or value == "" else str(value)


def _rest(count: int) -> str:
    return f" and {count:,} more" if count else ""
