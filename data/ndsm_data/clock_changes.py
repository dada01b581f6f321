"""The days on which clocks change in Europe, North America, Australia and New Zealand."""

import numpy as np

from ndsm_data.series import Ints, Mask

_DAYS = np.arange("1970-01-01", "2101-01-01", dtype="datetime64[D]")


def _sundays(*weeks: tuple[int, int]) -> Mask:
    """For each day since 1970: is it the first Sunday from one of these (month, day) on?"""
    months = _DAYS.astype("datetime64[M]")
    month, day = months.astype(np.int64) % 12 + 1, (_DAYS - months).astype(np.int64) + 1
    within = [(month == wanted) & (day >= first) & (day < first + 7) for wanted, first in weeks]
    sundays: Mask = np.logical_or.reduce(within) & (np.arange(len(_DAYS)) % 7 == 3)
    return sundays


_AUTUMN = _sundays((10, 25), (11, 1), (4, 1))
_SPRING = _sundays((3, 25), (3, 8), (10, 1), (9, 24))


def is_autumn_change(days: Ints) -> Mask:
    return _AUTUMN.take(days, mode="clip")


def is_spring_change(days: Ints) -> Mask:
    return _SPRING.take(days, mode="clip")
