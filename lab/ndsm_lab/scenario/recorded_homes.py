"""From the homes of meter files to a `Recording`: the days that they share, without gaps."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from ndsm.errors import InputError
from ndsm_data.homes import HouseholdReadings, in_slots, mean_day
from ndsm_data.series import listed
from ndsm_lab.scenario.draws import random_bits
from ndsm_lab.scenario.recording import Recording, as_mwh
from ndsm_utility.arrays import Floats

_EPOCH = date(1970, 1, 1)
#: The data begin and end where this share of the homes has readings.
_MOST_HOMES = 0.9


def record(
    homes: list[HouseholdReadings], slots: int, count: int | None, seed: int
) -> tuple[list[str], Recording, list[str]]:
    """The households' ids, their days, and warnings. `count` samples the homes, or makes copies of them."""
    if count is not None and count < len(homes):
        homes = [homes[n] for n in sorted(random_bits(seed, 1, np.arange(len(homes))).argsort()[:count])]
    days = _shared_days(homes)
    mwh = np.empty((len(homes), len(days), slots), "<u4")
    filled, patchy = np.empty(mwh.shape[:2], np.uint16), []
    for number, home in enumerate(homes):
        kwh, gaps = _without_gaps(home, days)
        mwh[number], filled[number] = as_mwh(in_slots(kwh, slots), home.id), gaps.sum(axis=1)
        patchy += [home.id] * bool(gaps.mean() > 0.1)
    warnings = [f"filled gaps make up over a tenth of the days of {listed(patchy)}."] * bool(patchy)
    order = mwh[:, :7].sum(axis=(1, 2), dtype=np.int64).argsort(kind="stable")
    places, named = order.argsort(), {home.id: number for number, home in enumerate(homes)}
    if count is not None and count > len(homes):
        digits = len(str((count - 1) // len(homes)))
        named = {
            f"{homes[n % len(homes)].id}-{n // len(homes):0{digits}}": n % len(homes) for n in range(count)
        }
    ids, first = sorted(named), _EPOCH + timedelta(days=int(days[0]))
    return ids, Recording(first, mwh[order], filled[order], places[[named[each] for each in ids]]), warnings


def _shared_days(homes: list[HouseholdReadings]) -> NDArray[np.int64]:
    """As days since 1970. A first or last day that is mostly missing does not count."""
    spans = []
    for home in homes:
        whole = home.days[np.isnan(home.kwh).mean(axis=1) <= 0.5]
        spans.append((whole if len(whole) else home.days)[[0, -1]])
    begins, ends = np.array(spans).T
    enough = int(np.ceil(_MOST_HOMES * len(homes)))
    first, last = np.sort(begins)[enough - 1], np.sort(ends)[-enough]
    if first > last or (begins > last).any() or (ends < first).any():
        early, late = ends.argmin(), begins.argmax()
        end, begin = (_EPOCH + timedelta(days=int(day)) for day in (ends[early], begins[late]))
        raise InputError(
            f"the homes' dates do not overlap: {homes[early].id} ends on {end}, "
            f"and {homes[late].id} begins on {begin}. Choose homes that were "
            "metered at the same time, or play their mean days with recorded = false."
        )
    return np.arange(first, last + 1)


def _without_gaps(home: HouseholdReadings, days: NDArray[np.int64]) -> tuple[Floats, NDArray[np.bool_]]:
    """A gap takes the same interval of the last day that has it, else of the next."""
    recorded, usual = home.recorded_kwh(), home.kwh
    # A day with a clock change lends its usual hours, not the doubled or the skipped one.
    has = ~np.isnan(usual)
    latest = np.maximum.accumulate(np.where(has, np.arange(len(usual))[:, None], -1), axis=0)
    row = np.searchsorted(home.days, days, side="right") - 1
    lender = np.where((row[:, None] < 0) | (latest[row] < 0), has.argmax(axis=0), latest[row])
    lent = np.take_along_axis(usual, lender, axis=0)
    own = np.where((home.days[row] == days)[:, None], recorded[row], np.nan)
    kwh = np.where(np.isnan(own), lent, own)
    return np.where(np.isnan(kwh), mean_day(usual), kwh) if np.isnan(kwh).any() else kwh, np.isnan(own)
