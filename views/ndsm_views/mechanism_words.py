"""How the views name and explain each kind of mechanism. Every figure comes from the settled days."""

from typing import NamedTuple

from ndsm_utility.mechanism_settings import MechanismSettings, NdsmSettings
from ndsm_views.wording import counted

_INVITED = "Nobody is picked: all get the same {}, and each decides whether shifting is worth its discomfort."


class Words(NamedTuple):
    name: str
    #: What the utility does, as the end of a sentence.
    rule: str
    #: How it chooses whom to ask, where that is known.
    choice: str = ""


_KINDS = {
    "ndsm": Words(
        "N-DSM (nonstationary demand-side management)",
        "households take turns to move load out of the peak, so that everyone keeps the low price",
        "The utility asks for the cheapest relief first, and passes over a household that has borne enough.",
    ),
    "flat": Words("No programme", "the utility asks nothing of anybody", "Nobody is asked in this run."),
    "time_of_use": Words(
        "Time-of-use prices", "the same hours cost the peak price on every day", _INVITED.format("prices")
    ),
    "critical_peak": Words(
        "Critical-peak prices",
        "on a limited number of days, the utility announces hours that will cost the peak price",
        _INVITED.format("prices"),
    ),
    "rebate": Words(
        "A peak-time rebate",
        "on days with a peak, households are paid for each kWh by which they stay below their baseline",
        _INVITED.format("rebate for a kWh"),
    ),
    "auction": Words(
        "An auction",
        "households bid to move load out of the peak, and the winners are paid",
        "The utility accepts the bids with the cheapest relief, up to its reserve price.",
    ),
}


def words_for(rules: MechanismSettings) -> Words:
    return _KINDS.get(rules.kind, Words(f"The mechanism {rules.kind}", "its own code sets the rules"))


def sanction(rules: MechanismSettings) -> str:
    """What follows a refusal, where the settings say so."""
    if not isinstance(rules, NdsmSettings):
        return ""
    return {
        "grim": "one refusal brings the peak price to everyone for good",
        "finite": f"a refusal brings the peak price to everyone for {counted(rules.punishment_days, 'day')}",
        "personal": "a household that refuses pays the peak price alone",
    }[rules.punishment]
