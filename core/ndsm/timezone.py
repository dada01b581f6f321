"""The time zone in which a run's days begin and end on the wall clock."""

from datetime import date, datetime, time
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator


def _zone_name(typed: str) -> str:
    names = {name.lower(): name for name in available_timezones()}
    if not (name := names.get(typed.strip().lower().replace(" ", "_"))):
        raise ValueError(f"{typed!r:.60} is not a time zone. Write one such as Europe/Amsterdam or UTC.")
    return name


Timezone = Annotated[str, AfterValidator(_zone_name)]


def midnight(day: date, zone: ZoneInfo) -> int:
    """When the day begins, in seconds since 1970."""
    return int(datetime.combine(day, time(), zone).timestamp())
