"""The programme: the rules in force, as the meters are told them."""

from typing import Any

from ndsm.messages import Programme, Stage
from ndsm.messages2 import Programme2
from ndsm_utility.settings import Settings


def programme(settings: Settings, run: str, stage: Stage, day: int, **more: Any) -> Programme:
    tariff, season = settings.tariff_on(day), settings.season_on(day)
    rules, model = settings.mechanism, Programme2 if settings.protocol == 2 else Programme
    fields = rules.model_dump(include=model.model_fields.keys() & type(rules).model_fields.keys())
    if model is Programme2:
        fields |= {
            "mechanism": rules.kind,
            "rules": rules.own_keys(),
            "learning_days": settings.learning_days,
        }
        fields["foresight"] = rules.foresight if settings.real_days else "forecast"
    return model(
        run=run,
        stage=stage,
        day=day,
        start=settings.start,
        days=settings.days,
        slots=settings.slots,
        season=season.name if season else None,
        off_peak_price=tariff.off_peak_price,
        peak_price=tariff.peak_price,
        **fields,
        **more,
    )
