"""The figures at the top of the dashboard."""

from typing import NamedTuple

from ndsm_views.history import History
from ndsm_views.score import Score
from ndsm_views.wording import amount, counted, percent

_TONES = {"cooperating": "good", "punishing": "bad", "short": "warning"}


class Tile(NamedTuple):
    label: str
    value: str
    detail: str
    tone: str = ""


def tiles(history: History, score: Score | None) -> list[Tile]:
    if history.latest is None:
        return []
    price, households = history.latest.price, history.households
    settled = f"{history.days:,} of {counted(history.settings.days, 'day')} settled"
    limit = "no threshold" if price.threshold_kwh is None else f"threshold {amount(price.threshold_kwh)} kWh"
    fleet = f"of {counted(len(history.ids), 'household')}"
    shifted = history.calendar.shifted_last
    return [
        Tile(f"Day {price.day}", history.state_names[price.state], settled, _TONES.get(price.state, "")),
        Tile("Highest price", f"{max(price.price_per_kwh):g}", "per kWh"),
        Tile("Peak load", f"{amount(max(price.load_kwh))} kWh", limit),
        Tile("Chose to shift", f"{shifted:,}", fleet)
        if shifted and not price.asked
        else Tile("Asked to shift", f"{price.asked:,}", fleet),
        Tile(
            "Saved so far" if history.saving >= 0 else "Lost so far",
            percent(abs(history.saving)),
            "against nobody shifting" if history.is_ndsm else "of the system cost",
        ),
        Tile(
            "Deviations so far",
            f"{households.deviations.sum():,}",
            f"and {counted(int(households.silences.sum()), 'silence')}",
        ),
        *(_of_score(history, score) if history.settings.protocol == 2 and history.scored_days else ()),
    ]


def _of_score(history: History, score: Score | None) -> list[Tile]:
    days, unshifted = history.days_with_threshold, f"against {history.days_over_unshifted:,} without shifting"
    shown = [Tile("Days with an overshoot", f"{history.days_over:,} of {days:,}", unshifted)] if days else []
    if score and (captured := score.scored.captured) is not None:
        shown.append(Tile("Saving captured", percent(captured), "of what hindsight allows"))
    if score and (gain := score.best_gain) is not None:
        verdict, tone = ("refusing pays", "bad") if gain > 0 else ("refusing does not pay", "")
        shown.append(Tile("Best gain from refusing", f"{amount(gain)} a day", verdict, tone))
    return shown
