"""Cumulative registers: telling them from interval values, and taking their differences."""

import numpy as np

from ndsm_data.options import setting
from ndsm_data.plausibility import MOST_KW
from ndsm_data.series import HOUR, Floats, ReadReport, Series
from ndsm_data.timeline import ReadingTimeline

# A mean power that few homes draw.
_HIGH_KW = 3.0
# More than a home's main fuse lets through.
FUSE_KW = 50.0


def looks_cumulative(series: Series, values: Floats, mean_kw: float) -> bool | None:
    """None where the values alone allow both. `mean_kw` is what they come to as interval values."""
    steps = np.diff(values[:20_000])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if falls > max(rises / 8, 1) or values.min() < 0:
        return False
    if mean_kw > MOST_KW and (rises > falls or not falls):
        return True if rises or series.named_register else None
    if series.named_register and rises > falls:
        return True
    return None if rises >= 8 or not falls else False


def settle_doubt(values: Floats, mean_kw: float, account: ReadReport) -> None:
    """Interval values that nearly only rise, at a level that a young or daily register could have too."""
    if np.count_nonzero(np.diff(values) > 0) < 8:
        return
    if mean_kw > _HIGH_KW:
        problem = "the values nearly only rise, so they may be a running register or each interval's energy."
        raise account.error(problem, {"readings": "cumulative"}, {"readings": "interval"})
    flag = setting("readings", "cumulative")
    account.warn(f"the values nearly only rise, but were read as intervals'. For a register, give {flag}.")


def differences(line: ReadingTimeline, most_kw: float, account: ReadReport) -> tuple[ReadingTimeline, Floats]:
    """The register without its dropouts, and its advance from each reading to the next: NaN where unknown."""
    line = _without_dropouts(line, account)
    advance, hours = np.diff(line.values), np.diff(line.instant) / HOUR
    rates = (advance / hours)[advance > 0]
    if not len(rates):
        return line, np.where(advance < 0, np.nan, advance)
    usual = np.quantile(rates, 0.9, method="lower")
    leaps = (advance / hours > 200 * usual) & (advance > 0.01 * line.values[:-1])
    leaps |= advance / hours > max(most_kw, 5 * usual)
    falls = advance < 0
    # A register that starts again from zero shows what was used since then.
    most = np.max((advance / hours)[~leaps], initial=0) * hours
    restarted = falls & (line.values[1:] > 0) & (line.values[1:] <= most) & (line.values[1:] < -advance)
    odd = falls | leaps
    warning = "the register jumped or was reset or replaced {count} time(s), first after {first}."
    account.mark(f"{warning} No jump counts.", odd, line.wall)
    return line, np.where(restarted, line.values[1:], np.where(odd, np.nan, advance))


def _without_dropouts(line: ReadingTimeline, account: ReadReport) -> ReadingTimeline:
    """A logger that loses the meter may write 0, or one stray value, before the register carries on."""
    values = line.values
    rows = np.arange(len(values))
    before = values[np.maximum.accumulate(np.where(values > 0, rows, 0))]
    after = values[np.minimum.accumulate(np.where(values > 0, rows, rows[-1])[::-1])[::-1]]
    dropped = (values == 0) & (before > 0) & (after >= before)
    stray = (values[1:-1] < values[:-2]) | (values[1:-1] > values[2:])
    dropped[1:-1] |= stray & (values[2:] >= values[:-2]) & (values[:-2] > 0)
    warning = "skipped {count} register value(s) that dip or leap and come back, the first at {first}."
    account.mark(warning, dropped, line.wall)
    return line[~dropped]
