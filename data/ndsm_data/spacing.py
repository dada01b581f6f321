"""How long each reading lasts, from the spacing of the stamps."""

import numpy as np

from ndsm_data.options import Stamp, setting
from ndsm_data.series import DAY, HOUR, MINUTE, Floats, Ints, ReadReport, commonest, moment
from ndsm_data.timeline import ReadingTimeline

_USUAL_STEPS = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60]) * MINUTE


def usual_step(instant: Ints) -> int | None:
    """The seconds from one stamp to the next, where none is missing."""
    steps = np.diff(instant[:20_000])
    if not len(steps):
        return None
    if (steps == steps[0]).all():
        return int(steps[0])
    step = commonest(steps)
    if step % MINUTE == 0 and np.count_nonzero(steps == step) >= len(steps) / 2:
        return step
    # Stamps that wander by seconds, or many gaps.
    median = int(np.median(steps))
    step = min(step, median) if np.count_nonzero(steps == step) > len(steps) / 4 else median
    nearest = int(_USUAL_STEPS[np.abs(_USUAL_STEPS - step).argmin()])
    return nearest if abs(nearest - step) <= nearest / 10 else step


def usual_length(seconds: Ints) -> int:
    return commonest(seconds[:: max(len(seconds) // 50, 1)])


def check_step(step: int, account: ReadReport) -> None:
    if step >= DAY - HOUR:
        raise account.no_readings("holds daily totals or coarser. Download readings for every hour or finer.")
    if step > HOUR:
        raise account.no_readings(f"its readings are {step // MINUTE} minutes apart. Download hourly ones.")


def steps_between(instant: Ints, step: int) -> Ints:
    """The interval in force between each stamp and the next. A meter's may change for days on end."""
    steps = np.diff(instant)
    edges = np.flatnonzero(np.r_[True, steps[1:] != steps[:-1], True])
    lengths, values = np.diff(edges), steps[edges[:-1]]
    lasting = (lengths >= 12) & (lengths * values >= 20 * HOUR) & (values <= HOUR) & (values % MINUTE == 0)
    if (values[lasting] == step).all():
        return np.broadcast_to(np.int64(step), steps.shape)
    latest = np.maximum.accumulate(np.where(lasting, np.arange(len(values)), lasting.argmax()))
    in_force: Ints = np.repeat(values[latest], lengths)
    return np.where(steps % MINUTE == 0, np.minimum(in_force, steps), in_force)


def durations(line: ReadingTimeline, step: int, stamp: Stamp, account: ReadReport) -> Ints:
    if len(line.instant) < 2 or ((steps := steps_between(line.instant, step)) == step).all():
        return np.broadcast_to(np.int64(step), line.instant.shape)
    warning = "the interval of {count} series changes, first at {first}. If readings are missing instead, "
    first = moment(line.wall[(steps != steps[0]).argmax()])
    account.tally(f"{warning}give {setting('interval_minutes', step // MINUTE)}.", 1, first)
    seconds: Ints = np.r_[steps, steps[-1]] if stamp == "start" else np.r_[steps[0], steps]
    return seconds


def snapped(line: ReadingTimeline, step: int, account: ReadReport) -> ReadingTimeline | None:
    """With stamps moved onto their grid and strays left out. None if there is no grid."""
    if step % MINUTE:
        return None
    grid = int(np.gcd.reduce(np.r_[step, steps_between(line.instant, step) if len(line.instant) > 1 else 0]))
    wall = line.instant + line.shift
    phase = commonest((wall + MINUTE // 2) // MINUTE * MINUTE % grid)
    slack = max(grid // 10, MINUTE // 3)
    exact = np.count_nonzero(wall % grid == phase) > len(wall) / 2
    if not exact and min(phase, grid - phase) <= slack:
        phase = 0
    error = (wall - phase + grid // 2) % grid - grid // 2
    instant = line.instant - error
    keep = np.abs(error) <= slack
    near = np.flatnonzero(keep)
    crowded = np.flatnonzero(np.diff(instant[near]) == 0)
    worse = np.abs(error[near[crowded + 1]]) >= np.abs(error[near[crowded]])
    keep[near[crowded + worse]] = False
    strays = len(keep) - int(np.count_nonzero(keep))
    if strays > len(keep) / 10:
        return None
    account.mark("skipped {count} reading(s) stamped between the regular times, first {first}.", ~keep, wall)
    return ReadingTimeline(instant, line.shift, line.values, line.seconds)[keep]


def spread_evenly(line: ReadingTimeline, amounts: Floats, step: int) -> tuple[Ints, Ints, Floats]:
    """The amounts between uneven stamps on a grid of whole minutes, as starts, durations and amounts."""
    grid = int(_USUAL_STEPS[max(step, MINUTE) >= _USUAL_STEPS].max())
    instant, steps = line.instant, np.diff(line.instant)
    long = (steps > DAY) & ~np.isnan(amounts)
    spread = ~np.isnan(amounts) & ~long
    firsts = instant[:-1][spread] // grid
    counts = (instant[1:][spread] - 1) // grid - firsts + 1
    cells = np.unique(np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())) * grid

    def within_cells(each: Floats) -> Floats:
        running = np.r_[0, np.cumsum(np.where(spread, each, 0))]
        within: Floats = np.interp(cells + grid, instant, running) - np.interp(cells, instant, running)
        return within

    # A cell that is partly a gap is no low reading. As a long interval it counts only in totals.
    seconds = np.where(within_cells(steps.astype(float)) >= 0.9 * grid, grid, HOUR + grid)
    shift = line.shift[np.maximum(np.searchsorted(instant, cells, "right") - 1, 0)]
    start = np.r_[cells + shift, (instant + line.shift)[:-1][long]]
    return start, np.r_[seconds, steps[long]], np.r_[within_cells(amounts), amounts[long]]
