"""A series in the order of time: each reading once, and both halves of a repeated hour."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ndsm_data.clock_changes import is_autumn_change, is_spring_change
from ndsm_data.options import ReadOptions, setting, zone
from ndsm_data.series import DAY, HOUR, Floats, Ints, Mask, ReadReport, Series, listed, moment


@dataclass
class ReadingTimeline:
    instant: Ints  # runs evenly through changes of the clocks
    shift: Ints  # added to it, gives the household's wall clock
    values: Floats
    seconds: Ints | None

    @property
    def wall(self) -> Ints:
        return self.instant + self.shift

    def __getitem__(self, rows: Ints | Mask | slice) -> "ReadingTimeline":
        seconds = None if self.seconds is None else self.seconds[rows]
        return ReadingTimeline(self.instant[rows], self.shift[rows], self.values[rows], seconds)


@lru_cache(maxsize=1_024)
def repeated(value: int, count: int) -> Ints:
    return np.broadcast_to(np.int64(value), count)


def timeline(series: Series, options: ReadOptions, account: ReadReport) -> ReadingTimeline:
    line = ReadingTimeline(series.clock, repeated(0, len(series.clock)), series.values, series.seconds)
    if series.offset is not None:
        line.shift = series.offset.astype(np.int64)
        line.instant = series.clock - line.shift
        if not options.timezone and not line.shift.any():
            guess = "the times are in UTC, or state no other zone, and were kept so. If the households live"
            account.warn(f"{guess} in another, give {setting('timezone', 'Europe/Paris')} with theirs.")
    steps = np.diff(line.instant)
    in_order = bool((steps > 0).all())
    if not in_order:
        newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
        line = line[::-1] if newest_first and series.offset is None else line
        line = line[np.argsort(line.instant, kind="stable")]
    if series.offset is None:
        line = _from_wall_clock(line, in_order, options, account)
    if not in_order:
        line = _once(line[np.argsort(line.instant, kind="stable")], series, account)
    if options.timezone and (series.offset is not None or options.stamp_timezone):
        utc = pd.DatetimeIndex(line.instant.astype("datetime64[s]"), tz="UTC")
        line.shift = _seconds(utc.tz_convert(zone(options.timezone))) - line.instant
        account.note("time zone", f"moved to {options.timezone}")
    return line


def _seconds(index: pd.DatetimeIndex) -> Ints:
    return index.tz_localize(None).to_numpy("datetime64[s]").astype(np.int64)


def _in_utc(clock: Ints, name: str, second_time: Mask) -> Ints:
    """Negative for a time that does not exist."""
    naive = pd.DatetimeIndex(clock.astype("datetime64[s]"))
    local = naive.tz_localize(zone(name), ambiguous=~second_time, nonexistent="NaT")
    return _seconds(local.tz_convert("UTC"))


def _from_wall_clock(
    line: ReadingTimeline, in_order: bool, options: ReadOptions, account: ReadReport
) -> ReadingTimeline:
    clock, name = line.instant, options.stamp_timezone or options.timezone
    again = np.zeros(len(clock), bool) if in_order else _second_time(line, name)
    if again.any():
        account.note("clock changes", "both halves of a repeated autumn hour count")
    if name:
        instant = _in_utc(clock, name, again)
        missing = instant < 0
        remedy = f"If the stamps ignore summer time, give their zone with {setting('stamp_timezone', 'UTC')}."
        warning = (
            f"{{count}} reading(s), the first at {{first}}, lie in an hour that does not exist in {name}"
        )
        skipped = " and were skipped" if options.stamp_timezone else ""
        account.mark(f"{warning}{skipped}. {remedy}", missing & (line.values != 0), clock)
        if options.stamp_timezone:
            return ReadingTimeline(instant, clock - instant, line.values, line.seconds)[~missing]
    shift = _changes(clock, again)
    return line if shift is None else ReadingTimeline(clock - shift, shift, line.values, line.seconds)


def _second_time(line: ReadingTimeline, zone_name: str | None) -> Mask:
    """Which readings of a sorted wall clock belong to the second half of a repeated hour."""
    clock = line.instant
    again = np.zeros(len(clock), bool)
    twice = np.unique(clock[1:][clock[1:] == clock[:-1]])
    at_night = is_autumn_change(twice // DAY) & (twice % DAY >= HOUR) & (twice % DAY <= 4 * HOUR)
    if zone_name:
        first = np.zeros(len(twice), bool)
        at_night |= _in_utc(twice, zone_name, first) != _in_utc(twice, zone_name, ~first)
    for day in np.unique(twice[at_night] // DAY):
        stamps, firsts, counts = np.unique(clock[clock // DAY == day], return_index=True, return_counts=True)
        # Where a download stands twice in the file, every stamp of the day does.
        extra = (counts > np.median(counts)) & np.isin(stamps, twice[at_night])
        if not extra.any() or np.ptp(stamps[extra]) >= HOUR:
            continue
        midnight = np.searchsorted(clock, stamps[0])
        rows = [midnight + firsts[n] + np.arange(counts[n]) for n in np.flatnonzero(extra)]
        differ = [line.values[each] != line.values[each[0]] for each in rows]
        whole_hour = len(rows) * np.median(np.diff(stamps)) >= HOUR
        if whole_hour or any(each.any() for each in differ):
            for each, other in zip(rows, differ, strict=True):
                again[each[other] if other.any() else each[-1]] = True
    return again


def _changes(clock: Ints, again: Mask) -> Ints | None:
    """How far a sorted wall clock has been put forward, where its stamps repeat or leave out an hour."""
    steps = np.diff(clock)
    jumps = np.flatnonzero(steps > HOUR)
    if len(jumps):
        after = clock[jumps + 1]
        usual = clock[jumps] - clock[np.maximum(np.searchsorted(clock, clock[jumps]) - 1, 0)]
        at_night = (after % DAY >= 2 * HOUR) & (after % DAY <= 4 * HOUR)
        jumps = jumps[is_spring_change(after // DAY) & at_night & (steps[jumps] == usual + HOUR)]
    if not len(jumps) and not again.any():
        return None
    moves = np.zeros(len(clock) + 1, np.int64)
    moves[jumps + 1] = HOUR
    for day in np.unique(clock[again] // DAY):
        moves[np.searchsorted(clock, clock[again & (clock // DAY == day)].max(), "right")] -= HOUR
    return np.cumsum(moves[:-1]) - again * HOUR


def _once(line: ReadingTimeline, series: Series, account: ReadReport) -> ReadingTimeline:
    same = line.instant[1:] == line.instant[:-1]
    if not same.any():
        return line
    differs = same & (line.values[1:] != line.values[:-1])
    conflicts = int(np.count_nonzero(differs))
    first = moment((line.instant + line.shift)[differs.argmax()])
    first += f" of household {listed([series.household])}" if series.household else ""
    if conflicts > max(len(line.instant) / 10, 4):
        raise account.error(
            f"{conflicts:,} times have several different values, the first {first}, and no column tells them "
            "apart. Add one that names the household or the direction, or split the file. If the times lack "
            "AM and PM, or a spreadsheet has rounded the ids, download the file again."
        )
    warning = "{count} time(s) have two different values, the first {first}. The later row counts."
    account.tally(warning, conflicts, first)
    account.tally("{count} duplicate row(s) count once.", int(np.count_nonzero(same)) - conflicts)
    return line[np.r_[~same, True]]
