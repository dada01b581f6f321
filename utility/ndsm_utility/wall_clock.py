"""How long a day stays open for households with a real device."""

import time
from zoneinfo import ZoneInfo

import numpy as np

from ndsm.timezone import midnight
from ndsm_utility.question import DayRound, Question
from ndsm_utility.settings import Settings

#: How often they are asked again meanwhile, since a bridge that restarts has forgotten the request.
REMINDER_SECONDS = 5


class WallClock:
    """They live the day before they answer, so the usual deadline is not theirs."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        devices = set(settings.roster.devices)
        self._devices = np.flatnonzero(
            [name in devices for name in settings.roster.meters] if devices else []
        )
        self._closes_at = 0.0

    def open(self, question: Question) -> None:
        """A day that is long past, as in a replay, gets its time from now."""
        if len(self._devices) and isinstance(question, DayRound):
            settings = self._settings
            end = midnight(settings.date_of(question.day + 1), ZoneInfo(settings.timezone or "UTC"))
            self._closes_at = max(end, time.time()) + 60 * settings.timing.report_minutes

    def holds(self, question: Question) -> bool:
        return (
            isinstance(question, DayRound)
            and bool(question.waiting[self._devices].any())
            and time.time() < self._closes_at
        )
