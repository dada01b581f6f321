"""From a file's series to energy: kWh in intervals of the household's wall clock."""

from dataclasses import dataclass, replace
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np

from ndsm_data import registers, spacing
from ndsm_data.options import ReadOptions, Stamp, Unit, setting
from ndsm_data.plausibility import MOST_KW, by_sign, check_assumed, check_shapes, check_sizes
from ndsm_data.regular import are_regular
from ndsm_data.series import DAY, HOUR, MINUTE, EnergySeries, Floats, Ints, ReadReport, Series, moment
from ndsm_data.timeline import ReadingTimeline, repeated, timeline

_PER_KILO: dict[Unit, float] = {"kWh": 1, "Wh": 1e3, "MWh": 1e-3, "kW": 1, "W": 1e3}
_NO_VALUE = (-999, -999.9, -999.99, -9999, -99999)


@dataclass
class _Channel:
    series: Series
    line: ReadingTimeline
    step: int
    unit: Unit
    assumed: bool

    @property
    def is_power(self) -> bool:
        return self.unit in ("kW", "W")

    @property
    def mean_kw(self) -> float:
        mean = float(np.abs(self.line.values).mean()) / _PER_KILO[self.unit]
        return mean if self.is_power else mean * HOUR / self.step


def to_runs(found: list[Series], options: ReadOptions, account: ReadReport) -> list[EnergySeries]:
    empty = (each for each in found if not len(each.values))
    runs = [EnergySeries(it.household, it.channel, it.flow, it.clock, it.clock, it.values) for it in empty]
    found, regular = _apart([each for each in found if len(each.values)], options)
    channels = _channels(found, options, account)
    verdicts = [_is_register(channel, options) for channel in channels]
    with_register = {each.series.household for each in compress(channels, verdicts)}
    stamp = _stamp(channels, account) if not all(verdicts) else "start"
    for channel, verdict in zip(channels, verdicts, strict=True):
        if verdict or (verdict is None and channel.series.household in with_register):
            run = _from_register(channel, account)
        else:
            if verdict is None:
                registers.settle_doubt(channel.line.values, channel.mean_kw, account)
            run = _intervals(channel, stamp, options, account)
        runs += by_sign(run, options, account)
    runs += (_from_regular(each, channels[0], stamp) for each in regular)
    if imports := [run for run in runs if run.flow == "import" and len(run.kwh)]:
        mean_kw = check_sizes(imports, account)
        sources = [pair for pair in zip(channels, verdicts, strict=True) if pair[0].series.flow == "import"]
        for each, verdict in [pair for pair in sources if pair[0].assumed][:1]:
            check_assumed(each.series, each.unit, 1 if verdict else each.step / HOUR, mean_kw, account)
        check_shapes(imports, all(each.series.named_flow for each, _ in sources), options, account)
    return runs


def _apart(found: list[Series], options: ReadOptions) -> tuple[list[Series], list[Series]]:
    """Those that need a closer look, and those that are read like the first of them."""
    step = spacing.usual_step(found[0].clock) if len(found) > 100 else None
    said = (options.timezone, options.interval_minutes, options.readings == "cumulative", options.import_sign)
    if not step or step % MINUTE or HOUR % step or any(said):
        return found, []
    plain = list(are_regular(found, step))
    if not any(plain):
        return found, []
    # Some stay, to settle the unit and the stamps for all.
    kind = attrgetter("unit", "stamp", "cumulative", "converted", "named_power")
    first = found[plain.index(True)]
    regular: list[Series] = []
    close, model = [first], kind(first)
    for place, each in enumerate(found):
        same = plain[place] and kind(each) == model and (each.seconds is None or not each.converted)
        if each is not first:
            (regular if same and place > 50 else close).append(each)
    return close, regular


def _from_regular(series: Series, like: _Channel, stamp: Stamp) -> EnergySeries:
    step = like.step
    scale = (step / HOUR if like.is_power else 1) / _PER_KILO[like.unit]
    start = series.clock - step if stamp == "end" else series.clock
    kwh, seconds = series.values if scale == 1 else series.values * scale, repeated(step, len(start))
    return EnergySeries(series.household, series.channel, series.flow, start, seconds, kwh, step=step)


def _channels(found: list[Series], options: ReadOptions, account: ReadReport) -> list[_Channel]:
    lines = [timeline(_without_markers(each, account), options, account) for each in found]
    steps = [_step(line, options) for line in lines]
    known = [(len(line.instant), step) for line, step in zip(lines, steps, strict=True) if step]
    if not known:
        raise account.no_readings("has too few readings to tell their interval. Download a whole day.")
    usual = max(known)[1]
    spacing.check_step(usual, account)
    stated = {each.unit for each in found if each.unit}
    channels = []
    for series, line, step in zip(found, lines, steps, strict=True):
        unit = series.unit if series.converted else options.unit or series.unit
        if unit and not series.converted:
            account.note("unit", unit)
        guess: Unit = next(iter(stated)) if len(stated) == 1 else "kWh"
        if series.named_power and not unit:
            guess = "W" if np.abs(line.values).mean() > MOST_KW else "kW"
        elif not unit and not stated and usual < MINUTE and np.abs(line.values).mean() > MOST_KW:
            guess = "W" if registers.looks_cumulative(series, line.values, np.inf) is False else guess
        own = step and len(line.instant) > 12 and step <= HOUR
        if len(line.instant):
            channels.append(_Channel(series, line, step if step and own else usual, unit or guess, not unit))
        if step and step >= DAY - HOUR and len(line.instant) > 2 and line.seconds is None and channels:
            channels[-1].line.seconds = repeated(DAY, len(line.instant))
    return channels


def _step(line: ReadingTimeline, options: ReadOptions) -> int | None:
    if line.seconds is not None and len(line.seconds):
        return spacing.usual_length(line.seconds)
    return (options.interval_minutes or 0) * MINUTE or spacing.usual_step(line.instant)


def _without_markers(series: Series, account: ReadReport) -> Series:
    if series.values.min() > -999 or (keep := ~np.isin(series.values, _NO_VALUE)).all() or not keep.any():
        return series
    account.tally("took {count} value(s) such as -999 as gaps.", len(keep) - int(keep.sum()))
    offset, seconds = (None if each is None else each[keep] for each in (series.offset, series.seconds))
    rows: dict[str, Any] = {"offset": offset, "seconds": seconds}
    return replace(series, clock=series.clock[keep], values=series.values[keep], **rows)


def _is_register(channel: _Channel, options: ReadOptions) -> bool | None:
    if options.readings:
        return options.readings == "cumulative"
    if channel.series.cumulative is not None or channel.is_power:
        return bool(channel.series.cumulative)
    return registers.looks_cumulative(channel.series, channel.line.values, channel.mean_kw)


def _stamp(channels: list[_Channel], account: ReadReport) -> Stamp:
    """Where the header is silent: whole days of end stamps run from one step past midnight to midnight."""
    if stated := channels[0].series.stamp:
        if "stamps" not in account.facts:
            account.note("stamps", f"the {stated} of each interval")
        return stated
    ends = doubts = 0
    for each in channels:
        first, last = (each.line[np.array([0, -1])].wall + 30) // MINUTE * MINUTE
        early = MINUTE if each.step > MINUTE and first % each.step == each.step - MINUTE else 0
        first, last = (first + early) % DAY, (last + early) % DAY
        ends += first == each.step and last == 0
        doubts += (last == 0 and first != 0) or (first == each.step and last != DAY - each.step)
    if ends > len(channels) / 2:
        account.note("stamps", "the end of each interval")
        guess = "took each stamp as the end of its interval, because the readings stop at midnight."
        account.warn(f"{guess} If it is the start, give {setting('stamp', 'start')}.")
        return "end"
    if doubts > len(channels) / 2:
        account.warn(f"took each stamp as its interval's start. For the end, give {setting('stamp', 'end')}.")
    account.note("stamps", "the start of each interval (assumed, unless --stamp end is given)")
    return "start"


def _run(channel: _Channel, start: Ints, seconds: Ints, amounts: Floats) -> EnergySeries:
    series, scale = channel.series, _PER_KILO[channel.unit]
    kwh, line = amounts if scale == 1 else amounts / scale, channel.line
    forward = np.flatnonzero(line.shift[1:] > line.shift[:-1]) + 1
    short = frozenset(((line.instant[forward] + line.shift[forward]) // DAY).tolist())
    return EnergySeries(series.household, series.channel, series.flow, start, seconds, kwh, short_days=short)


def _intervals(channel: _Channel, stamp: Stamp, options: ReadOptions, account: ReadReport) -> EnergySeries:
    line, step = channel.line, channel.step
    seconds = repeated(step, len(line.instant)) if line.seconds is None else line.seconds
    uneven = step % MINUTE or line.instant[0] % MINUTE or (np.diff(line.instant) != step).any()
    if line.seconds is None and uneven:
        if (on_grid := spacing.snapped(line, step, account)) is None:
            return _from_samples(channel, stamp, account)
        line, seconds = on_grid, seconds[: len(on_grid.instant)]
        if not options.interval_minutes:
            seconds = spacing.durations(line, step, stamp, account)
    start = line.wall
    if stamp == "end":
        # The interval that ends as the clocks change began on the old clock.
        follows = np.diff(line.instant) == seconds[1:]
        start[1:][follows] = (line.instant[1:] + line.shift[:-1])[follows]
        start += MINUTE * (step > MINUTE and start[0] % step == step - MINUTE) - seconds
    return _run(channel, start, seconds, line.values * (seconds / HOUR) if channel.is_power else line.values)


def _from_samples(channel: _Channel, stamp: Stamp, account: ReadReport) -> EnergySeries:
    """Power at uneven times holds until the next sample. So does energy for every few seconds."""
    line = channel.line
    steps = np.diff(line.instant)
    values = line.values[1:] if stamp == "end" else line.values[:-1]
    if channel.is_power:
        account.warn("power is sampled unevenly or by the second: each sample holds until the next.")
        return _regridded(channel, line, np.where(steps <= HOUR, values * steps / HOUR, np.nan))
    if channel.step < MINUTE:
        return _regridded(channel, line, np.where(steps <= 1.5 * channel.step, values, np.nan))
    raise account.error(
        f"the stamps from {moment(line.instant[0] + line.shift[0])} on are unevenly spaced, so the time that "
        "each value covers is unknown. Download evenly spaced readings, or state a unit of power.",
        *([{"unit": "W" if line.values.mean() > MOST_KW else "kW"}] if channel.assumed else []),
    )


def _from_register(channel: _Channel, account: ReadReport) -> EnergySeries:
    if channel.is_power:
        raise account.error(f"a register counts energy, not {channel.unit}.", {"unit": f"{channel.unit}h"})
    account.note("values", "a cumulative register, read by its differences")
    # A logger may stall and catch up, but a meter's own telegrams cannot.
    most_rate = registers.FUSE_KW if channel.series.converted and channel.unit == "kWh" else np.inf
    line, advance = registers.differences(channel.line, most_rate, account)
    if channel.series.read_at_end:
        line = replace(line, instant=line.instant + channel.step)
    wall, steps = line.wall, np.diff(line.instant)
    off_grid = np.count_nonzero(steps % channel.step) > len(steps) / 10
    if channel.step % MINUTE or (wall % MINUTE).any() or off_grid:
        account.warn("the register is read at uneven times, so its advance is spread evenly between them.")
        return _regridded(channel, line, advance)
    run = _run(channel, wall[:-1], steps, advance)[~np.isnan(advance)]
    warning = "the register has {count} gap(s) of over an hour. Their energy counts only in the total."
    account.mark(warning, run.seconds > HOUR)
    return run


def _regridded(channel: _Channel, line: ReadingTimeline, amounts: Floats) -> EnergySeries:
    return _run(channel, *spacing.spread_evenly(line, amounts, channel.step))
