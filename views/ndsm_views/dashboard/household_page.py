"""What a household's page says: how it has fared, and why it is asked or not."""

from itertools import compress

import numpy as np

from ndsm.week import WEEKDAYS
from ndsm_utility.arrays import Floats
from ndsm_views.history import History
from ndsm_views.mechanism_words import words_for
from ndsm_views.wording import amount, counted, listed


def account_of(history: History, at: int) -> str:
    homes = history.households
    paid = f" after payments of {amount(homes.payment[at])}" if homes.payment[at] else ""
    return (
        f"Asked on {homes.asked[at]:,} of {counted(homes.days[at], 'day')}: shifted {homes.shifts[at]:,}, "
        f"deviated {homes.deviations[at]:,}, silent {homes.silences[at]:,}. "
        f"Its bills came to {amount(homes.bill[at])}{paid}, and its discomfort to "
        f"{amount(homes.discomfort[at])}: {amount(homes.bill[at] + homes.discomfort[at])} in all, against "
        f"{amount(homes.unshifted[at])} had nobody shifted."
    )


def why(history: History, at: int) -> str:
    homes = history.households
    if (plan := homes.plan) is None:
        return "No day is settled yet."
    if not plan.present[at]:
        return "It is not on the grid now, so it is not asked."
    if plan.outside[at]:
        return "It is outside the programme, having made no offer or stayed silent, so it is not asked."
    if not history.scored_days:
        return "Nobody is asked while the utility is learning the households' habits."
    sentences = _of_turns(history, at) if plan.shares is not None else _of_requests(history, at)
    if history.latest and history.latest.price.state == "punishing" and not history.latest.price.asked:
        sentences.append("Nobody is asked while the punishment lasts.")
    return " ".join(filter(None, sentences))


def _of_turns(history: History, at: int) -> list[str]:
    """Where turns are planned ahead."""
    plan = history.households.plan
    assert plan
    assert plan.shares is not None
    assert plan.relief_cost is not None
    if not plan.window:
        return ["There is no peak to cut, so nobody is asked."]
    if np.isnan(plan.relief_cost[at]):
        return ["It is not asked: it offers no load that the plan can move out of the window."]
    compared = _compared(plan.relief_cost[at], plan.relief_cost[plan.shares > 0], "that take turns")
    if share := plan.shares[at]:
        return [
            f"The plan gives it {share:.0%} of the days.",
            compared,
            "Each day those who owe the most shifting are asked, and a turn lowers their index.",
        ]
    return [
        "The plan gives it no turns.",
        compared,
        "The plan takes the cheapest relief that holds the peak, and can do without it.",
        "It can be called as a standby when another fails.",
    ]


def _of_requests(history: History, at: int) -> list[str]:
    """Where each day is decided on the day before."""
    homes, choice = history.households, words_for(history.settings.mechanism).choice
    assert homes.plan
    assert homes.plan.households
    if not history.days_with_window:
        return ["No day has had a window yet, so there was nothing to ask.", choice]
    windows = f"of the {counted(history.days_with_window, 'day')} with a window"
    cost, anybody = homes.relief_cost(), homes.asked.any()
    sentences = [
        f"It was asked on {homes.asked[at]:,} {windows}."
        if anybody
        else f"It shifted on {homes.shifts[at]:,} {windows}.",
        choice,
        "It has had no shiftable load in a window."
        if np.isnan(cost[at])
        else _compared(cost[at], cost[(homes.asked if anybody else homes.shifts) > 0], "that took part"),
    ]
    if history.is_ndsm and homes.passed_over[at]:
        sentences.append(
            f"On {counted(homes.passed_over[at], 'day')}, another turn would have taken its burden past its "
            "threat or past the most that it will bear."
        )
    if blocked := list(compress(WEEKDAYS, homes.plan.households.blocked[:, at])):
        sentences.append(f"It cannot shift on {listed([day.capitalize() + 's' for day in blocked])}.")
    return sentences


def _compared(own: float, others: Floats, who: str) -> str:
    others = others[~np.isnan(others)]
    typical = f", against {amount(np.median(others))} for the median of those {who}" if len(others) else ""
    return f"Each kWh of its relief costs it about {amount(own)} in discomfort{typical}."
