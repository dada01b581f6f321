"""From a file's series to energy: kWh in intervals of the household's wall clock."""

from dataclasses import dataclass, replace

import numpy as np

from ndsm_lab.data import registers, spacing
from ndsm_lab.data.options import ReadOptions, Stamp, Unit, setting
from ndsm_lab.data.series import (
    DAY,
    HOUR,
    MINUTE,
    Account,
    Floats,
    Flow,
    Ints,
    Mask,
    Series,
    commonest,
    listed,
    moment,
)
from ndsm_lab.data.timeline import Timeline, timeline

_PER_KILO: dict[Unit, float] = {"kWh": 1, "Wh": 1e3, "MWh": 1e-3, "kW": 1, "W": 1e3}
_NO_VALUE = (-999, -999.9, -999.99, -9999, -99999)


@dataclass
class Run:
    """One channel's energy. Intervals over an hour count in totals but say nothing of the day's shape."""

    household: str | None
    channel: str
    flow: Flow
    start: Ints
    seconds: Ints
    kwh: Floats
    from_net: bool = False  # export that was written as negative import

    def __getitem__(self, rows: Mask | Ints) -> "Run":
        return replace(self, start=self.start[rows], seconds=self.seconds[rows], kwh=self.kwh[rows])


@dataclass
class _Channel:
    series: Series
    line: Timeline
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


def to_runs(found: list[Series], options: ReadOptions, account: Account) -> list[Run]:
    runs = [
        Run(each.household, each.channel, each.flow, each.clock, each.clock, each.values)
        for each in found
        if not len(each.values)
    ]
    channels = _channels([each for each in found if len(each.values)], options, account)
    verdicts = [_is_register(channel, options) for channel in channels]
    with_register = {
        each.series.household for each, verdict in zip(channels, verdicts, strict=True) if verdict
    }
    stamp = _stamp(channels, account) if not all(verdicts) else "start"
    for channel, verdict in zip(channels, verdicts, strict=True):
        if verdict or (verdict is None and channel.series.household in with_register):
            run = _from_register(channel, account)
        else:
            if verdict is None:
                registers.settle_doubt(channel.line.values, channel.mean_kw, account)
            run = _from_intervals(channel, stamp, options, account)
        runs += _by_sign(run, options, account)
    _check_sizes(runs, channels, account)
    return runs


def _channels(found: list[Series], options: ReadOptions, account: Account) -> list[_Channel]:
    lines = [timeline(_without_markers(each, account), options, account) for each in found]
    steps = [_step(line, options) for line in lines]
    known = [(len(line.instant), step) for line, step in zip(lines, steps, strict=True) if step]
    if not known:
        raise account.no_readings(
            "has too few readings to tell their interval. Download at least a whole day."
        )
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
            guess = "W" if np.abs(line.values).mean() > registers.IMPOSSIBLE_KW else "kW"
        own = step and len(line.instant) > 12 and step <= HOUR
        if len(line.instant):
            channels.append(_Channel(series, line, step if step and own else usual, unit or guess, not unit))
        if step and step >= DAY - HOUR and len(line.instant) > 2 and line.seconds is None and channels:
            channels[-1].line.seconds = np.broadcast_to(np.int64(DAY), line.instant.shape)
    return channels


def _step(line: Timeline, options: ReadOptions) -> int | None:
    if line.seconds is not None and len(line.seconds):
        return commonest(line.seconds[:: max(len(line.seconds) // 50, 1)])
    return (options.interval_minutes or 0) * MINUTE or spacing.usual_step(line.instant)


def _without_markers(series: Series, account: Account) -> Series:
    if series.values.min() > -999 or (keep := ~np.isin(series.values, _NO_VALUE)).all() or not keep.any():
        return series
    account.tally("took {count} value(s) such as -999 as gaps.", len(keep) - int(keep.sum()))
    offset, seconds = series.offset, series.seconds
    return replace(
        series,
        clock=series.clock[keep],
        values=series.values[keep],
        offset=None if offset is None else offset[keep],
        seconds=None if seconds is None else seconds[keep],
    )


def _is_register(channel: _Channel, options: ReadOptions) -> bool | None:
    if options.readings:
        return options.readings == "cumulative"
    if channel.series.cumulative is not None or channel.is_power:
        return bool(channel.series.cumulative)
    return registers.looks_cumulative(channel.series, channel.line.values, channel.mean_kw)


def _stamp(channels: list[_Channel], account: Account) -> Stamp:
    """Where the header is silent: whole days of end stamps run from one step past midnight to midnight."""
    if stated := channels[0].series.stamp:
        if "stamps" not in account.facts:
            account.note("stamps", f"the {stated} of each interval")
        return stated
    ends = 0
    for each in channels:
        first, last = (
            int(each.line.instant[n] + each.line.shift[n] + 30) // MINUTE * MINUTE for n in (0, -1)
        )
        early = MINUTE if each.step > MINUTE and first % each.step == each.step - MINUTE else 0
        ends += (first + early) % DAY == each.step and (last + early) % DAY == 0
    if ends > len(channels) / 2:
        account.note("stamps", "the end of each interval")
        account.warn(
            "took each stamp as the end of its interval, because the readings stop at midnight. "
            f"If it is the start, give {setting('stamp', 'start')}."
        )
        return "end"
    account.note("stamps", "the start of each interval (assumed; --stamp end says otherwise)")
    return "start"


def _run(channel: _Channel, start: Ints, seconds: Ints, amounts: Floats) -> Run:
    series, scale = channel.series, _PER_KILO[channel.unit]
    return Run(
        series.household,
        series.channel,
        series.flow,
        start,
        seconds,
        amounts if scale == 1 else amounts / scale,
    )


def _from_intervals(channel: _Channel, stamp: Stamp, options: ReadOptions, account: Account) -> Run:
    line, step = channel.line, channel.step
    seconds = line.seconds
    if seconds is None:
        seconds = np.broadcast_to(np.int64(step), line.instant.shape)
        if step % MINUTE or line.instant[0] % MINUTE or (np.diff(line.instant) != step).any():
            if (on_grid := spacing.snapped(line, step, account)) is None:
                return _from_samples(channel, stamp, account)
            line = on_grid
            seconds = np.broadcast_to(np.int64(step), line.instant.shape)
            if len(line.instant) > 1 and not options.interval_minutes:
                steps = spacing.steps_between(line.instant, step)
                if steps.strides != (0,):
                    seconds = np.r_[steps, steps[-1]] if stamp == "start" else np.r_[steps[0], steps]
    start = line.instant + line.shift
    if stamp == "end":
        # The interval that ends as the clocks change began on the old clock.
        follows = np.diff(line.instant) == seconds[1:]
        start[1:][follows] = (line.instant[1:] + line.shift[:-1])[follows]
        start += MINUTE * (step > MINUTE and start[0] % step == step - MINUTE) - seconds
    return _run(channel, start, seconds, line.values * (seconds / HOUR) if channel.is_power else line.values)


def _from_samples(channel: _Channel, stamp: Stamp, account: Account) -> Run:
    """Power at uneven times holds until the next sample. So does energy for every few seconds."""
    line = channel.line
    steps = np.diff(line.instant)
    values = line.values[1:] if stamp == "end" else line.values[:-1]
    if channel.is_power:
        account.warn(
            "power is sampled unevenly or by the second, so each sample holds until the next, for up to an hour."
        )
        return _regridded(channel, line, np.where(steps <= HOUR, values * steps / HOUR, np.nan))
    if channel.step < MINUTE:
        return _regridded(channel, line, np.where(steps <= 1.5 * channel.step, values, np.nan))
    raise account.error(
        f"the stamps from {moment(line.instant[0] + line.shift[0])} on are unevenly spaced, so the time that "
        f"each value covers is unknown. Give {setting('interval_minutes', 30)} with the right number, "
        f"{setting('readings', 'cumulative')} for a register, or {setting('unit', 'W')} for power."
    )


def _from_register(channel: _Channel, account: Account) -> Run:
    if channel.is_power:
        raise account.error(f"a register counts energy, not {channel.unit}. Give {setting('unit', 'kWh')}.")
    account.note("values", "a cumulative register, read by its differences")
    line, advance = registers.differences(channel.line, account)
    wall, steps = line.instant + line.shift, np.diff(line.instant)
    if (
        channel.step % MINUTE
        or (wall % MINUTE).any()
        or np.count_nonzero(steps % channel.step) > len(steps) / 10
    ):
        account.warn(
            "the register is read at uneven times, so its advance is spread evenly between readings."
        )
        return _regridded(channel, line, advance)
    run = _run(channel, wall[:-1], steps, advance)[~np.isnan(advance)]
    account.tally(
        "the register has {count} gap(s) of over an hour. Their energy counts in the total, not in the mean day.",
        int(np.count_nonzero(run.seconds > HOUR)),
    )
    return run


def _regridded(channel: _Channel, line: Timeline, amounts: Floats) -> Run:
    """Spreads the amounts between uneven stamps over whole minutes, keeping their sum."""
    grid = next(
        minutes * MINUTE for minutes in (60, 30, 15, 5, 1) if minutes * MINUTE <= max(channel.step, MINUTE)
    )
    instant, steps = line.instant, np.diff(line.instant)
    long = (steps > DAY) & ~np.isnan(amounts)
    spread = ~np.isnan(amounts) & ~long
    firsts, counts = (
        instant[:-1][spread] // grid,
        (instant[1:][spread] - 1) // grid - instant[:-1][spread] // grid + 1,
    )
    cells = np.unique(np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())) * grid

    def within_cells(each: Floats) -> Floats:
        running = np.r_[0, np.cumsum(np.where(spread, each, 0))]
        return np.interp(cells + grid, instant, running) - np.interp(cells, instant, running)

    # A cell that is mostly a gap must not pass for a low reading: as one long interval it only counts in totals.
    seconds = np.where(within_cells(steps.astype(float)) >= 0.9 * grid, grid, HOUR + grid)
    shift = line.shift[np.maximum(np.searchsorted(instant, cells, "right") - 1, 0)]
    start = np.r_[cells + shift, (instant + line.shift)[:-1][long]]
    return _run(channel, start, np.r_[seconds, steps[long]], np.r_[within_cells(amounts), amounts[long]])


def _by_sign(run: Run, options: ReadOptions, account: Account) -> list[Run]:
    if run.flow == "export":
        return [replace(run, kwh=np.abs(run.kwh))]
    kwh = -run.kwh if options.import_sign == "negative" else run.kwh
    if not len(kwh) or kwh.min() >= 0:
        return [replace(run, kwh=kwh)]
    night = kwh[run.start % DAY < 4 * HOUR]
    if not options.import_sign and (kwh.max() <= 0 or np.count_nonzero(night < 0) > len(night) / 2):
        raise account.error(
            "the values are negative even at night, so the minus sign may mark import and not export. "
            f"Give {setting('import_sign', 'negative')} if it does, or else positive."
        )
    account.tally(
        "took {count} value(s) of the other sign than import as export.", int(np.count_nonzero(kwh < 0))
    )
    exported = replace(run, flow="export", from_net=True, kwh=np.maximum(-kwh, 0))
    return [replace(run, kwh=np.maximum(kwh, 0)), exported]


def _check_sizes(runs: list[Run], channels: list[_Channel], account: Account) -> None:
    runs = [run for run in runs if run.flow == "import" and len(run.kwh)]
    means = np.array([run.kwh.sum() / run.seconds.sum() * HOUR for run in runs])
    assumed = next((each.unit for each in channels if each.assumed and each.series.flow == "import"), None)
    if assumed:
        if len(means) and np.median(means) > registers.IMPOSSIBLE_KW:
            raise account.error(
                f"states no unit, and in {assumed} a household would draw {np.median(means):,.0f} kW on average. "
                f"Give {setting('unit', 'Wh')}, or W or kWh."
            )
        account.note("unit", f"{assumed} (assumed)")
        account.warn(
            f"states no unit, so {assumed} is assumed. If it is another, give {setting('unit', 'Wh')} with it."
        )
    for run, mean in zip(runs, means, strict=True):
        who = listed([run.household or "the household"])
        if mean > registers.IMPOSSIBLE_KW or 0 < mean < 0.002 and len(runs) == 1:
            text = f"{{count}} series have a mean power unlike a home's, such as {{first}}. Check {setting('unit', 'UNIT')}."
            account.tally(text, 1, f"{who} with {mean:,.4g} kW")
        peak = int(run.kwh.argmax())
        if run.kwh[peak] / run.seconds[peak] * HOUR > 100 and run.kwh[peak] > 20 * np.median(run.kwh):
            text = "{count} series have a spike that may be a fault, such as {first}. It counts; delete it if it is one."
            account.tally(text, 1, f"{who} with {run.kwh[peak]:,.0f} kWh at {moment(run.start[peak])}")
