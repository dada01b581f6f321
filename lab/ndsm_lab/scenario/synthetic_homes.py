"""A year of invented homes, with seasons and weather, for those who have no meter data."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from ndsm_lab.scenario.draws import normal
from ndsm_utility.arrays import Floats

FIRST_DAY = date(2025, 1, 1)
#: How much of a day's departure from the season's temperature lasts into the next, and its spread.
_LASTING, _SPREAD_CELSIUS = 0.75, 3.0
_HEATING_BELOW_CELSIUS = 14


def synthetic_kwh(homes: int = 200, days: int = 365, seed: int = 1) -> Floats:
    """By home, day and hour, in whole watt-hours. The climate is a mild northern one."""
    home, day, hour = np.ogrid[:homes, :days, :24]

    def trait(number: int) -> Floats:
        return normal(seed, 10, number, home)

    def around(centre: Floats | float, hours: Floats | float) -> Floats:
        bump: Floats = np.exp(-0.5 * ((hour + 0.5 - centre) / hours) ** 2)
        return bump

    winter = np.cos(2 * np.pi * (day - 18) / 365)
    weather = sum(_LASTING**ago * normal(seed, 11, day + 30 - ago) for ago in range(30))
    celsius = 11 - 7 * winter + _SPREAD_CELSIUS * (1 - _LASTING**2) ** 0.5 * weather
    weekend = (FIRST_DAY.weekday() + day) % 7 >= 5
    morning = 0.2 * np.exp(0.4 * trait(0)) * around(7.5 + 0.8 * trait(1) + 1.5 * weekend, 1.2)
    daytime = (0.1 * np.exp(0.5 * trait(2)) + 0.08 * weekend) * around(13, 3)
    evening = (0.36 + 0.1 * winter) * np.exp(0.4 * trait(3)) * around(19.6 + trait(4) - 0.6 * winter, 2)
    cold = np.maximum(_HEATING_BELOW_CELSIUS - celsius, 0)
    heating = 0.007 * np.exp(trait(5)) * cold * (0.3 + around(7.5, 2) + around(19, 3))
    surprise = 0.2 * normal(seed, 12, home, day) + 0.4 * normal(seed, 13, home, day, hour)
    kwh: Floats = (0.15 + morning + daytime + evening + heating) * np.exp(0.55 * trait(6) + surprise - 0.15)
    return kwh.round(3)


def as_table(kwh: Floats) -> Iterator[str]:
    """The lines of a meter file, with a row for each home and day. The ids say what the homes are."""
    yield ",".join(["meter", "date", *(f"{hour:02}:00 kWh" for hour in range(24))]) + "\n"
    dates = [str(FIRST_DAY + timedelta(days=day)) for day in range(kwh.shape[1])]
    row = "synthetic-%03d,%s" + ",%.3f" * 24 + "\n"
    for number, days in enumerate(kwh):
        yield from (row % (number, when, *load) for when, load in zip(dates, days.tolist(), strict=True))
