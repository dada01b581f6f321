"""The three sentences that a report opens with: what was tried, what happened, and what it cost."""

from ndsm_views.history import History
from ndsm_views.mechanism_words import sanction, words_for
from ndsm_views.wording import amount, counted, percent


def opening(history: History) -> dict[str, str]:
    return {
        "What was tried": _tried(history),
        "What happened": _happened(history),
        "What it cost": _cost(history),
    }


def _tried(history: History) -> str:
    settings = history.settings
    words, threat = words_for(settings.mechanism), sanction(settings.mechanism)
    homes = "whose loads differ from day to day" if settings.real_days else "whose loads are known ahead"
    if settings.real_days and settings.mechanism.foresight == "perfect":
        homes += " but are declared ahead"
    return (
        f"{words.name}, for {counted(history.days, 'day')} on {counted(len(history.ids), 'household')} "
        f"{homes}: {words.rule}{threat and ', and ' + threat}."
    )


def _happened(history: History) -> str:
    if not history.scored_days:
        return "The utility was still learning the households' habits, and has asked nobody yet."
    shifters = int((history.households.shifts > 0).sum())
    parts = [f"{counted(shifters, 'household') if shifters else 'Nobody'} shifted load"]
    if punished := history.states["punishing"]:
        parts.append(f"everyone was punished on {counted(punished, 'day')}")
    if not history.days_with_threshold:
        return f"{', '.join(parts)}, and there was no threshold to hold."
    scope = " after learning" * bool(history.states["learning"])
    return (
        f"{', '.join(parts)}, and the total load was over the threshold on {history.days_over or 'none'} of "
        f"{counted(history.days_with_threshold, 'day')}{scope}, against "
        f"{history.days_over_unshifted or 'none'} had nobody shifted."
    )


def _cost(history: History) -> str:
    if not (days := history.scored_days):
        return "Learning days are not scored, so there is no cost to give yet."
    saving, paid = history.saving, float(history.households.payment.sum())
    change = f"{percent(abs(saving))} {'less' if saving > 0 else 'more'} than" if saving else "the same as"
    return (
        f"{history.cost_name.capitalize()} came to {amount(history.cost / days)} a day, {change} the "
        f"{amount(history.unshifted_cost / days)} had nobody shifted"
        f"{f', and the utility paid households {amount(paid / days)} a day' if paid else ''}."
    )
