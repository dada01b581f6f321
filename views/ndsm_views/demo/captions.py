"""The caption for each turn of the story. It follows the settled days, since a visitor can change them."""

import numpy as np

from ndsm.messages2 import Price2
from ndsm.tariff import Tariff
from ndsm_views.dashboard.story import Caption
from ndsm_views.demo.street import COLD, COLD_DAY, HOMES, THRESHOLD_KWH
from ndsm_views.history import History
from ndsm_views.wording import amount, named

TURNS = (
    "The street peaks",
    "Homes take turns",
    "One home refuses",
    "Everyone pays",
    "A gentler punishment",
    "A cold day beats the forecast",
)
#: For how long the refusal's own caption stays.
_REFUSAL_DAYS = 5
_TARIFF = Tariff()
_WHAT_NEXT = (
    "That is the story. Restart it and make a home refuse yourself, or play a whole year:\n"
    "ndsm init --real-days year.toml\nndsm run year.toml --dashboard"
)


def caption(history: History | None) -> Caption:
    if history and history.settings.ndsm.punishment == "personal":
        return _cold_day(history) if history.days > COLD_DAY else _gentler(history)
    if not (history and history.scored_days):
        return _peak()
    if not history.households.deviations.any():
        return _turns(history)
    day, who = _first_refusal(history)
    return _refusal(day, who) if history.days <= day + _REFUSAL_DAYS else _everyone_pays(history, day)


def _first_refusal(history: History) -> tuple[int, str]:
    first = history.households.first_deviation
    day = int(first[first >= 0].min())
    return day, named(history.ids, np.flatnonzero(first == day).tolist())


def _peak() -> Caption:
    return Caption(
        0,
        f"{HOMES} invented homes share a cable that is good for {THRESHOLD_KWH} kWh an hour: the threshold. "
        "Each evening they cook and wash at the same time, and go over it. Those hours then cost everyone "
        f"{_TARIFF.peak_price:g} a kWh instead of {_TARIFF.off_peak_price:g}. "
        "For now the utility only watches.",
        "load",
    )


def _turns(history: History) -> Caption:
    held = history.scored_days - history.days_over
    return Caption(
        1,
        "Now the utility forecasts each evening, and asks just enough homes to shift their washing. That is "
        "a nuisance, so they take turns: a blue square is one turn. This is N-DSM. Days with the low price "
        f"since it began: {held} of {history.scored_days}.",
        "shifts",
    )


def _refusal(day: int, who: str) -> Caption:
    return Caption(
        2,
        f"On day {day}, {who} was made to refuse its turn: see the cross. Could a home get the low price "
        "without the nuisance? No: its meter showed the refusal, and since then nobody has been asked.",
        "shifts",
    )


def _everyone_pays(history: History, refusal: int) -> Caption:
    spans, turns = history.timeline.spans, refusal - history.settings.learning_days
    since = (spans[-1].cost - spans[refusal].cost) / (history.days - 1 - refusal)
    before = f", against {amount(spans[refusal - 1].cost / turns)} while they took turns" if turns else ""
    return Caption(
        3,
        "This is the grim punishment: one refusal ends the deal for good, and all pay the peak price again. "
        f"In bills and discomfort, a day now costs the street {amount(since)}{before}. Fear of this keeps "
        "selfish homes to their turns, but it is harsh.",
        "price",
    )


def _gentler(history: History) -> Caption:
    text = "The same street again, with the personal punishment."
    if history.households.deviations.any():
        day, who = _first_refusal(history)
        payers = f"Only {who} paid the peak price" if _is_held(history, day) else "The load went over"
        text += f" On day {day}, {who} refused, and a standby took its place. {payers}, and the turns go on."
    return Caption(4, text, "shifts")


def _is_held(history: History, day: int) -> bool:
    return history.timeline.spans[day].state == "cooperating"


def _cold_day(history: History) -> Caption:
    day = history.timeline.spans[COLD_DAY].worst
    price = day.price
    assert isinstance(price, Price2)
    expected = np.add(price.forecast_kwh or 0, price.margin_kwh or 0).max()
    outcome = (
        "The load stayed within the threshold all the same."
        if _is_held(history, COLD_DAY)
        else "The load went over, which cost the peak price. A wrong forecast is nobody's fault, so it "
        "brings no punishment."
    )
    return Caption(
        5,
        f"On day {COLD_DAY} the homes used {COLD:.0%} more than usual. The forecast and its margin allowed "
        f"for {amount(expected)} kWh in the busiest hour, and they wanted {amount(day.desired_kwh.max())}. "
        f"{outcome}",
        "load",
        COLD_DAY,
        _WHAT_NEXT * (history.days == history.settings.days),
    )
