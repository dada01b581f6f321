"""The pane that shows a topic's last message decoded, or what is known of a household."""

import json
from datetime import datetime
from itertools import islice
from typing import Any

from pydantic import BaseModel
from rich.text import Text

from ndsm_views.monitor.events import SeenMessage
from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.theme import BAD, GOOD, QUIET, STYLES, bars, plain
from ndsm_views.monitor.traffic import MessageCount

_MOST_NUMBERS = 96
_MOST_ITEMS = 8
_MOST_CHARACTERS = 2000


def of_topic(tally: MessageCount, only_malformed: bool) -> Text:
    bad = tally.last_malformed
    shown = [bad] if only_malformed or tally.last is bad else [tally.last, bad]
    return Text("\n\n").join(of_message(sighting) for sighting in shown if sighting)


def of_message(kept: SeenMessage) -> Text:
    # A copy, so that the decoded message is not kept.
    sighting = SeenMessage(kept.time, kept.topic, kept.payload, kept.retained)
    when = datetime.fromtimestamp(sighting.time).strftime("%H:%M:%S")
    facts = f"  {when}, {len(sighting.payload):,} bytes{', retained' * sighting.retained}\n"
    text = Text.assemble((plain(sighting.topic), "bold"), (facts, QUIET))
    if sighting.message is None:
        return text.append(f"malformed: {plain(sighting.problem or '')}\n", BAD).append(plain(sighting.text))
    fields = {name: value for name, value in sighting.message if name not in ("version", "run")}
    long = {name: value for name, value in fields.items() if isinstance(value, list | dict) and value}
    short = {name: value for name, value in fields.items() if name not in long}
    lines = [Text("  ").join(_field(*each) for each in short.items())] if short else []
    return text + Text("\n").join([*lines, *(_field(*each) for each in long.items())])


def of_household(picture: GridState, name: str) -> Text:
    sender, verdict = picture.households[name], picture.verdict
    link = {True: "online", False: "offline", None: "no status seen"}[picture.is_online(name)]
    text = Text.assemble((plain(name), "bold"), "  ", (link, STYLES.get(link, "")))
    if not sender.startswith("meter/"):
        text.append(f", through {plain(sender)}")
    if name in picture.removed:
        text.append(", removed from the programme", BAD)
    if verdict and (outcome := verdict.outcome(name)):
        text.append(
            f"\nDay {verdict.price.day}: {'asked to shift' if name in verdict.asked else 'not asked'}, "
        )
        text.append(outcome, STYLES.get(outcome, ""))
        if outcome == "unclear":
            text.append(" (the traffic seen does not show whom the utility counted)")
    if picture.open_day and name in picture.open_day.waiting:
        text.append(f"\nDay {picture.open_day.number}: the utility is waiting for its action")
    text.append(
        f"\nDays seen: {picture.days_asked[name]:,} asked, {picture.days_deviated[name]:,} deviated, "
        f"{picture.days_silent[name]:,} silent"
    )
    for kind in ("recommendation", "action", "notice") if sender.startswith("meter/") else ():
        if (tally := picture.traffic.on(f"{sender}/{kind}")) and tally.last:
            text.append("\n\n").append(of_message(tally.last))
    return text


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
