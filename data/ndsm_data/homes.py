"""One household's runs, from any number of files and channels, as a grid of days."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from ndsm_data.series import DAY, HOUR, MINUTE, EnergySeries, Floats, Ints, commonest
from ndsm_data.spacing import usual_length

MOST_UNSEEN_HOURS = 2
_days = lru_cache(maxsize=1_024)(np.arange)  # which most households share


@dataclass(slots=True)
class HouseholdReadings:
    id: str
    days: Ints  # since 1970, ascending
    kwh: Floats  # import, as (days, intervals of the day), NaN for a gap
    interval_minutes: int
    counted_kwh: float | None = None  # where `kwh` is not all of it
    # What the recorded days have instead, where clocks change: by the place in the flattened `kwh`.
    at_clock_changes: dict[int, float] = field(default_factory=dict)

    @property
    def total_kwh(self) -> float:
        return float(np.nansum(self.kwh)) if self.counted_kwh is None else self.counted_kwh

    def recorded_kwh(self) -> Floats:
        """Like `kwh`, but a repeated hour holds the energy of both its halves and a skipped one holds 0."""
        kwh = self.kwh.copy()
        kwh.flat[list(self.at_clock_changes)] = list(self.at_clock_changes.values())
        return kwh

    def on_weekday(self, weekday: int) -> Floats:
        """Monday is 0."""
        days: Floats = self.kwh[(self.days + 3) % 7 == weekday]
        return days


def unseen_hours(days: Floats) -> float:
    """How much of the day has no reading on any day."""
    return 24 * int(np.isnan(days).all(axis=0).sum()) / int(days.shape[1])


def mean_day(days: Floats) -> Floats:
    """A time of day that has no reading at all lies on the line between its neighbours."""
    known = ~np.isnan(days)
    counts = known.sum(axis=0)
    mean: Floats = np.where(known, days, 0).sum(axis=0) / np.maximum(counts, 1)
    if not counts.all():
        seen = np.flatnonzero(counts)
        mean = np.interp(np.arange(len(mean)), seen, mean[seen], period=len(mean))
    return mean


def in_slots(kwh: Floats, slots: int) -> Floats:
    """Intervals summed to slots along the last axis. One that is longer than a slot is shared out evenly."""
    parts = math.lcm(kwh.shape[-1], slots) // kwh.shape[-1]
    fine = kwh if parts == 1 else np.repeat(kwh / parts, parts, axis=-1)
    summed: Floats = fine.reshape(*kwh.shape[:-1], slots, -1).sum(axis=-1)
    return summed


def merged(runs: list[EnergySeries]) -> tuple[EnergySeries, int]:
    """One channel from several files, where the later file counts, and how many readings it changed."""
    kept, changed = [runs[-1]], 0
    for run in reversed(runs[:-1]):
        for later in kept:
            if len(run.start) and len(later.start) and _spans_meet(run, later):
                order = np.argsort(later.start, kind="stable")
                starts, kwh = later.start[order], later.kwh[order]
                ends = np.maximum.accumulate((later.start + _length(later))[order])
                last = np.searchsorted(starts, run.start + _length(run)) - 1
                covered = (last >= 0) & (ends[last] > run.start)
                first = np.minimum(np.searchsorted(starts, run.start), len(starts) - 1)
                same = np.isclose(kwh[last], run.kwh) | np.isclose(kwh[first], run.kwh)
                changed += int(np.count_nonzero(covered & ~same))
                run = run[~covered]
        kept.append(run)
    if len(kept) == 1:
        return kept[0], 0
    start, seconds = (np.concatenate([getattr(run, it) for run in kept]) for it in ("start", "seconds"))
    kwh = np.concatenate([run.kwh for run in kept])
    short = frozenset(day for run in kept for day in run.short_days)
    return replace(runs[0], start=start, seconds=seconds, kwh=kwh, short_days=short, step=0), changed


def _length(run: EnergySeries) -> Ints:
    return np.minimum(run.seconds, HOUR)


def _spans_meet(a: EnergySeries, b: EnergySeries) -> bool:
    return bool(a.start.min() < b.start.max() + HOUR and b.start.min() < a.start.max() + HOUR)


def build_home(name: str, imports: list[EnergySeries]) -> tuple[HouseholdReadings, int] | None:
    """The home, and how many of its intervals lack one of its channels. None if no reading is fine enough."""
    if len(imports) == 1 and (step := imports[0].step):
        start, kwh = imports[0].start, imports[0].kwh
        days = _days(start.item(0) // DAY, start.item(-1) // DAY + 1)
        if len(kwh) * step < len(days) * DAY:
            days = (each := start // DAY)[new := np.diff(each, prepend=each[0] - 1) > 0]
            kwh = np.full((len(days), DAY // step), np.nan)
            kwh[new.cumsum() - 1, (start - each * DAY) // step] = imports[0].kwh
        return HouseholdReadings(name, days, kwh.reshape(len(days), -1), step // MINUTE), 0
    placed = [run if run.seconds.max() <= HOUR else run[run.seconds <= HOUR] for run in imports]
    placed = [run for run in placed if len(run.start)]
    if not placed:
        return None
    step = _finest(placed)
    cells = [_cells(run, step) for run in placed]
    width = DAY // step
    first = min(int(cell.min()) for cell, _ in cells) // width
    present = np.zeros(max(int(cell.max()) for cell, _ in cells) // width - first + 1, bool)
    for cell, _ in cells:
        present[cell // width - first] = True
    skipped_days, size = np.cumsum(~present) + first, int(present.sum()) * width
    kwh, channels = np.zeros(size), np.zeros(size, np.int32)
    repeated: Counter[int] = Counter()
    for cell, amounts in cells:
        place = cell - (first if present.all() else skipped_days[cell // width - first]) * width
        counts = np.bincount(place, minlength=size)
        # The two halves of a repeated hour are two samples of one time of day.
        kwh += (means := np.bincount(place, amounts, size) / np.maximum(counts, 1))
        repeated.update({int(n): means[n] * (counts[n] - 1) for n in np.flatnonzero(counts > 1)})
        channels += counts > 0
    usual = commonest(channels[channels > 0].astype(np.int64)) if len(cells) > 1 else 1
    kwh[channels < usual] = np.nan
    minutes = max(usual_length(max(placed, key=lambda run: len(run.start)).seconds) // MINUTE, 1)
    total = sum(float(run.kwh.sum()) for run in imports)
    days, changes = np.flatnonzero(present) + first, {n: kwh[n] + more for n, more in repeated.items()}
    for day in {day for run in placed for day in run.short_days}.intersection(days.tolist()):
        midnight = int(np.searchsorted(days, day)) * width
        empty = np.flatnonzero(channels[midnight : midnight + 5 * HOUR // step] == 0) + midnight
        hours = [n for n in empty if np.isin(np.arange(n, n + HOUR // step), empty).all()]
        # Within a longer gap, the skipped hour is the one nearest to the usual 02:00.
        for n in sorted(hours, key=lambda n: abs(n - midnight - 2 * HOUR // step))[:1]:
            changes |= dict.fromkeys(range(n, n + HOUR // step), 0.0)
    home = HouseholdReadings(name, days, kwh.reshape(-1, width), minutes, total, changes)
    return home, int(np.count_nonzero((channels > 0) & (channels < usual))) if usual > 1 else 0


def _finest(runs: list[EnergySeries]) -> int:
    """The longest step, in whole minutes, on which all readings start and end."""
    step = HOUR
    for run in runs:
        for times in (run.seconds, run.start):
            step = int(np.gcd(step, times[0]))
            if (off := times % step).any():
                step = int(np.gcd.reduce(np.r_[step, np.unique(off)]))
    return step if step % MINUTE == 0 else MINUTE


def _cells(run: EnergySeries, step: int) -> tuple[Ints, Floats]:
    cell = run.start // step
    if run.seconds.max() <= step:
        return cell, run.kwh
    counts = np.maximum((run.seconds + step // 2) // step, 1)
    cells = np.repeat(cell - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    return cells, np.repeat(run.kwh / counts, counts)
