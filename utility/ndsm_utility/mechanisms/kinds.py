"""Finds the game that a run's settings call for."""

from ndsm_utility.game import Game
from ndsm_utility.settings import Settings


def game_for(settings: Settings, run: str) -> Game:
    from ndsm_utility.mechanisms.ndsm.planned import PlannedNdsm

    return PlannedNdsm(settings, run)
