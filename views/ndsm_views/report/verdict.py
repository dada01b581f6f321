"""The four answers that a report opens with. Each says only what the settled days show."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ndsm.tolerance import RELATIVE
from ndsm_views.history import History
from ndsm_views.score import Score
from ndsm_views.wording import amount, counted, listed, named, percent

# A discounted sum counts as measured once the days not played weigh less than this.
_NEGLIGIBLE_WEIGHT = 0.01
_QUESTIONS = _PEAK, _SAVING, _FAIRNESS, _BLAME = (
    "Was the peak held?",
    "What did it save?",
    "Was it fair?",
    "Who broke it?",
)


class Answer(NamedTuple):
    question: str
    headline: str
    detail: str
    tone: Literal["good", "bad", "warning", ""] = ""


def verdict(history: History, score: Score | None) -> list[Answer]:
    if not history.scored_days:
        return [
            Answer(each, "Too early to say", "Every day so far was a learning day.") for each in _QUESTIONS
        ]
    return [_peak(history), _saving(history, score), _fairness(history, score), _blame(history)]


def _peak(history: History) -> Answer:
    question, days = _PEAK, history.days_with_threshold
    detail = (
        f"The highest load was {amount(history.peak_kwh)} kWh in a slot, against "
        f"{amount(history.desired_peak_kwh)} kWh had nobody shifted."
    )
    if history.households.silences.any():
        detail += " A silent meter's load is an estimate."
    if not days:
        return Answer(question, "There was no threshold", detail)
    if history.days_over:
        # A forecast is bound to miss now and then.
        helped = history.settings.real_days and history.days_over < history.days_over_unshifted
        headline = (
            f"{'Not always' if helped else 'No'}: over on {history.days_over:,} of {counted(days, 'day')}"
        )
        first = f"The load was first over the threshold on day {history.first_over}."
        return Answer(question, headline, f"{first} {detail}", "warning" if helped else "bad")
    if not history.days_over_unshifted:
        return Answer(question, "There was no peak to cut", detail)
    scope = "" if days == history.scored_days else " with a threshold"
    return Answer(question, f"Yes, on {days:,} of {counted(days, 'day')}{scope}", detail, "good")


def _saving(history: History, score: Score | None) -> Answer:
    question, saving, days = _SAVING, history.saving, history.scored_days
    detail = (
        f"{history.cost_name.capitalize()} came to {amount(history.cost / days)} a day, against "
        f"{amount(history.unshifted_cost / days)} had nobody shifted."
    )
    dear = [f"{history.states[state]:,} {state}" for state in ("punishing", "short") if history.states[state]]
    if score and saving > 0 and score.scored.captured is not None:
        detail += (
            f" That captures {percent(score.scored.captured)} of the saving that the hindsight bound allows."
        )
    elif dear and history.settings.protocol == 1:
        detail += f" Days at the peak price in the window: {listed(dear)}."
    if saving > 0:
        return Answer(question, f"It saved {percent(saving)}", detail, "good")
    if saving < 0:
        return Answer(question, f"Nothing: it cost {percent(-saving)} more", detail, "bad")
    return Answer(question, "Nothing", detail)


def _fairness(history: History, score: Score | None) -> Answer:
    question, households = _FAIRNESS, history.households
    extra = households.bill + households.discomfort - households.unshifted
    worse = np.flatnonzero(extra > RELATIVE * households.unshifted)
    enrolled = counted(int((households.days > 0).sum()), "household")
    shifts = households.shifts[households.shifts > 0]
    sentences = ["Nobody shifted."]
    if len(shifts):
        days = counted(shifts.max(), "day")
        span = days if shifts.min() == shifts.max() else f"{shifts.min():,} to {days}"
        sentences = [f"{len(shifts):,} of {enrolled} shifted, on {span} each."]
    if len(worse):
        worst = worse[extra[worse].argmax()]
        sentences.append(
            f"{history.ids[worst]} lost the most against nobody shifting: {amount(extra[worst])} in all, "
            "with its discomfort."
        )
    else:
        sentences.append("With its discomfort, none bore more than had nobody shifted.")
    if history.audits and history.days_with_window:
        sentences += [_audit(history), _burden(history)]
    if score and score.best_gain is not None:
        outcome = "gain up to" if score.best_gain > 0 else "lose at least"
        sentences.append(
            f"By refusing for good, a household would {outcome} {amount(abs(score.best_gain))} a day."
        )
    if len(worse):
        return Answer(
            question, f"{len(worse):,} of {enrolled} worse off so far", " ".join(sentences), "warning"
        )
    return Answer(question, "No household was worse off", " ".join(sentences), "good" if len(shifts) else "")


def _audit(history: History) -> str:
    plans, failed = len(history.audits), sum(not passed for passed in history.audits.values())
    if failed:
        return "The plan failed its audit." if plans == 1 else f"{failed} of {plans} plans failed the audit."
    which = "The plan passed its" if plans == 1 else f"All {plans} plans passed the"
    return f"{which} audit: on what the meters declared, none gains by refusing alone while no end is near."


def _burden(history: History) -> str:
    discount, households = history.settings.mechanism.discount, history.households
    needed = math.ceil(math.log(_NEGLIGIBLE_WEIGHT) / math.log(discount))
    if history.days < needed:
        return (
            f"The run is too short to measure a discounted burden, which takes {counted(needed, 'day')} "
            f"at a discount of {discount:g}."
        )
    threatened = np.flatnonzero((households.threat > 0) & (households.burden > 0))
    if not len(threatened):
        return "No household under a threat bore any discomfort."
    parts = households.burden[threatened] / households.threat[threatened]
    return (
        f"Discounted from day 0, the heaviest burden was {parts.max():.0%} of the household's threat "
        f"({history.ids[threatened[parts.argmax()]]})."
    )


def _blame(history: History) -> Answer:
    question, households, ids = _BLAME, history.households, history.ids
    deviators, silent = np.flatnonzero(households.deviations), np.flatnonzero(households.silences)
    silence = "Every meter answered every day."
    if len(silent):
        silence = f"{counted(int(households.silences.sum()), 'silence')}, from {named(ids, silent.tolist())}."
    if history.settings.protocol == 2 and history.settings.mechanism.evidence == "whole_house":
        silence += " Whole-house totals can miss a refusal, and can accuse an honest household."
    if not len(deviators):
        return Answer(question, "Nobody deviated", silence, "" if len(silent) else "good")
    day = int(households.first_deviation[deviators].min())
    first = named(ids, np.flatnonzero(households.first_deviation == day).tolist())
    count = (
        f"{counted(int(households.deviations.sum()), 'deviation')} by {counted(len(deviators), 'household')}"
    )
    punished = counted(history.states["punishing"], "day")
    sequel = (
        f"everyone was punished on {punished}" if history.states["punishing"] else "nobody else was punished"
    )
    return Answer(question, f"{first}, on day {day}", f"{count}, and {sequel}. {silence}", "bad")
