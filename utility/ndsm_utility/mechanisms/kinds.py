"""Finds the game, and the mechanism, that a run's settings call for."""

from ndsm_utility.day_ahead.game import DayAheadGame
from ndsm_utility.game import Game
from ndsm_utility.mechanism import Mechanism
from ndsm_utility.mechanism_settings import (
    AuctionSettings,
    CriticalPeakSettings,
    NdsmSettings,
    OwnSettings,
    RebateSettings,
    TimeOfUseSettings,
)
from ndsm_utility.mechanisms.auction import Auction
from ndsm_utility.mechanisms.critical_peak import CriticalPeak
from ndsm_utility.mechanisms.own import Guarded
from ndsm_utility.mechanisms.rebate import Rebate
from ndsm_utility.mechanisms.time_of_use import TimeOfUse
from ndsm_utility.settings import Settings


def game_for(settings: Settings, run: str) -> Game:
    if settings.protocol == 2:
        return DayAheadGame(settings, run, lambda: mechanism_for(settings))
    from ndsm_utility.mechanisms.ndsm.planned import PlannedNdsm

    return PlannedNdsm(settings, run)


def mechanism_for(settings: Settings) -> Mechanism:
    match rules := settings.mechanism:
        case NdsmSettings():
            from ndsm_utility.mechanisms.ndsm.daily import DailyNdsm

            return DailyNdsm(rules, len(settings.roster.meters), settings.slots)
        case TimeOfUseSettings():
            return TimeOfUse(rules)
        case CriticalPeakSettings():
            return CriticalPeak(rules)
        case RebateSettings():
            return Rebate(rules)
        case AuctionSettings():
            return Auction(rules)
        case OwnSettings():
            return Guarded(rules, settings.code_folder, settings.seed)
    return Mechanism(rules)
