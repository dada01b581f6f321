"""The lines at the top of the terminal view: the run, the last settled day, and the day that is open."""

import heapq
from datetime import timedelta

from rich.text import Text

from ndsm.messages import Price, Programme
from ndsm.messages2 import Price2, Programme2
from ndsm_views.monitor.conduct import OpenDay
from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.theme import BAD, GOOD, QUIET, STYLES, WARNING, bars, plain

_MOST_NAMED = 3
_MOST_BARS = 24


def headline(grid_state: GridState) -> Text:
    price = grid_state.price
    if price is None:
        settled = [Text.assemble(_label("Day"), ("none is settled yet", QUIET)), _label("Load")]
    else:
        settled = [_day(price, grid_state), _load(price, grid_state.programme)]
    return Text("\n", no_wrap=True, overflow="ellipsis").join([*settled, _label("Now") + _now(grid_state)])


def _label(word: str) -> Text:
    return Text.assemble((f"{word:<6} ", "bold"))


def _day(price: Price, grid_state: GridState) -> Text:
    line = _label(f"Day {price.day}").append(price.state, STYLES[price.state])
    low, high = min(price.price_per_kwh, default=0), max(price.price_per_kwh, default=0)
    line.append(f" · {low:g} a kWh" if low == high else f" · {low:g} to {high:g} a kWh")
    invited = grid_state.last_day and grid_state.last_day.invited
    line.append(" · all invited, " if invited else f" · {price.asked:,} asked, ")
    line.append(f"{price.deviated:,} deviated", BAD if price.deviated else "").append(", ")
    line.append(f"{price.silent:,} silent", STYLES["silent"] if price.silent else "")
    return line


def _load(price: Price, programme: Programme | None) -> Text:
    """A bar is the highest of its slots, where there are more slots than bars."""
    line, step = _label("Load"), -(-len(price.load_kwh) // _MOST_BARS) or 1
    starts = range(0, len(price.load_kwh), step)
    low = programme.off_peak_price if programme else min(price.price_per_kwh, default=0)
    dear = [max(price.price_per_kwh[start : start + step], default=0) > low for start in starts]
    for bar, is_dear in zip(bars([max(price.load_kwh[s : s + step]) for s in starts]), dear, strict=True):
        line.append(bar, BAD if is_dear else GOOD)
    line.append(f" peak {_kwh(max(price.load_kwh, default=0))} kWh")
    if price.threshold_kwh is not None:
        line.append(f", threshold {_kwh(price.threshold_kwh)}")
    if isinstance(price, Price2) and price.forecast_kwh:
        line.append(f", forecast {_kwh(max(price.forecast_kwh))}")
    is_peak_price = programme is None or set(price.price_per_kwh) <= {low, programme.peak_price}
    return line.append((" █ peak price" if is_peak_price else " █ dearer") if any(dear) else "", BAD)


def _kwh(value: float) -> str:
    return f"{value:,.2f}" if abs(value) < 1000 else f"{value:,.0f}"


def _now(grid_state: GridState) -> Text:
    programme, day = grid_state.programme, grid_state.open_day
    if programme and programme.stage == "failed":
        return Text(f"the run failed: {plain(programme.reason or '')}", BAD)
    if programme and programme.stage == "finished":
        return Text(f"the run has finished its {programme.days:,} days")
    if not grid_state.connected:
        return Text("no link to the broker, so this may be out of date", BAD)
    if programme is None:
        return Text("waiting for the utility to start a run", WARNING)
    if grid_state.online.get("utility") is False:
        return Text("the utility is offline", BAD)
    if programme.stage != "running":
        what = "enrolments" if programme.stage == "enrolling" else "offers"
        return Text(f"collecting {what} for day {programme.day}{_waiting_for(programme.waiting_for or [])}")
    if day:
        return Text(f"day {day.number} is open{_round(day, programme)}{_waiting_for(day.waiting)}")
    number = grid_state.price.day + 1 if grid_state.price else programme.day
    upcoming = f"day {number}{_date(programme, number)}; the run has {programme.days:,} days"
    if grid_state.pace and grid_state.pace.paused:
        return Text.assemble(("paused", WARNING), f" before {upcoming}")
    return Text(f"next is {upcoming}")


def _round(day: OpenDay, programme: Programme) -> str:
    if day.declaring or day.invited:
        return ": all declare their loads" if day.declaring else ": all invited"
    declared = isinstance(programme, Programme2) and programme.foresight == "perfect"
    return f"{', calling standbys' * (day.round > declared)}: {len(day.asked):,} asked"


def _date(programme: Programme, day: int) -> str:
    try:
        return f" ({programme.start + timedelta(day):%a %Y-%m-%d})"
    except OverflowError:
        return ""


def _waiting_for(names: list[str] | set[str]) -> str:
    if not names:
        return ""
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f", waiting for {plain(', '.join(heapq.nsmallest(_MOST_NAMED, names)))}{more}"
