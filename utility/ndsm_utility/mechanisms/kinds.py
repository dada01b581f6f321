"""Finds the game, and the mechanism, that a run's settings call for."""

from ndsm_utility.day_ahead.game import DayAheadGame
from ndsm_utility.game import Game
from ndsm_utility.mechanism import Mechanism
from ndsm_utility.mechanism_settings import NdsmSettings
from ndsm_utility.settings import Settings


def game_for(settings: Settings, run: str) -> Game:
    if settings.protocol == 2:
        return DayAheadGame(settings, run, lambda: mechanism_for(settings))
    from ndsm_utility.mechanisms.ndsm.planned import PlannedNdsm

    return PlannedNdsm(settings, run)


def mechanism_for(settings: Settings) -> Mechanism:
    if isinstance(rules := settings.mechanism, NdsmSettings):
        from ndsm_utility.mechanisms.ndsm.daily import DailyNdsm

        return DailyNdsm(rules, len(settings.roster.meters), settings.slots)
    return Mechanism(rules)
