"""The critical-peak tariff (equation 3), and the seasons that have one of their own."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from ndsm.settings_model import Numeric, SettingsModel

DEFAULT_PEAK_REDUCTION = 0.10
GOALS = ("peak_reduction", "threshold_kwh", "shifters")

PricePerKwh = Annotated[float, Field(ge=0, le=1e6), Numeric]


class _Goal(SettingsModel):
    """The three ways to set the threshold. At most one may be given."""

    peak_reduction: Annotated[float, Field(gt=0, lt=1), Numeric] | None = None
    threshold_kwh: Annotated[float, Field(gt=0, le=1e12), Numeric] | None = None
    shifters: Annotated[int, Field(ge=1, le=10**9), Numeric] | None = None

    def goals(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in GOALS if getattr(self, name) is not None}

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if len(self.goals()) > 1:
            raise ValueError(f"{' and '.join(self.goals())} each set the threshold. Keep one.")
        return self


class Tariff(_Goal):
    off_peak_price: PricePerKwh = 0.1
    peak_price: PricePerKwh = 0.8
    critical_peak: bool = True

    @property
    def highest_price(self) -> float:
        return max(self.peak_price, self.off_peak_price)

    @model_validator(mode="after")
    def _peak_costs_more(self) -> Self:
        if self.critical_peak and self.peak_price <= self.off_peak_price:
            raise ValueError(
                f"peak_price {self.peak_price:g} is not above off_peak_price {self.off_peak_price:g}. "
                "Raise it, or set critical_peak = false."
            )
        return self


class Season(_Goal):
    """From `start` to `end`, both included: every year as "06-01", or once as 2026-06-01."""

    name: Annotated[str, Field(min_length=1, max_length=64)]
    start: str
    end: str
    off_peak_price: PricePerKwh | None = None
    peak_price: PricePerKwh | None = None
    critical_peak: bool | None = None

    @field_validator("start", "end", mode="before")
    @classmethod
    def _a_date(cls, value: Any) -> str:
        text = str(value).strip()
        if match := re.fullmatch(r"(?:(\d{4})-)?(\d\d?)-(\d\d?)", text):
            try:
                stated = date(int(match[1] or 2024), int(match[2]), int(match[3])).isoformat()
                return stated if match[1] else stated[5:]
            except ValueError:
                pass
        raise ValueError(f'{text!r} is not a date. Write month and day as "06-01", or a date as 2026-06-01.')

    @model_validator(mode="after")
    def _ends_fit(self) -> Self:
        if len(self.start) != len(self.end):
            raise ValueError("only one of start and end has a year. Give it to both, or to neither.")
        if not self.yearly and self.end < self.start:
            raise ValueError(f"it ends on {self.end}, before it starts. Swap start and end.")
        return self

    @property
    def yearly(self) -> bool:
        return len(self.start) == len("MM-DD")

    def holds(self, day: date) -> bool:
        stated = day.isoformat()[-len(self.start) :]
        if self.start <= self.end:
            return self.start <= stated <= self.end
        return stated >= self.start or stated <= self.end

    def applied_to(self, tariff: Tariff) -> Tariff:
        base = tariff.model_dump(exclude=set(GOALS) if self.goals() else None)
        return Tariff(**base | self.model_dump(exclude={"name", "start", "end"}, exclude_none=True))


def season_on(seasons: Sequence[Season], day: date) -> Season | None:
    return next((season for season in seasons if season.holds(day)), None)
