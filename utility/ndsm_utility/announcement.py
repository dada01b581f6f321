"""The programme: the rules in force, as the meters are told them."""

from typing import Any

from ndsm.messages import Programme, Stage
from ndsm_utility.settings import Settings


def programme(settings: Settings, run: str, stage: Stage, day: int, **more: Any) -> Programme:
    tariff, season = settings.tariff_on(day), settings.season_on(day)
    return Programme(
        run=run,
        stage=stage,
        day=day,
        start=settings.start,
        days=settings.days,
        slots=settings.slots,
        season=season.name if season else None,
        off_peak_price=tariff.off_peak_price,
        peak_price=tariff.peak_price,
        **settings.mechanism.model_dump(include=set(Programme.model_fields)),
        **more,
    )
