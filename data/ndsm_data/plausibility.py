"""Whether signs and sizes suit a home. A wrong unit or sign shows here."""

from dataclasses import replace
from itertools import compress
from math import log

import numpy as np

from ndsm_data.options import ReadOptions, Unit, setting
from ndsm_data.series import DAY, HOUR, EnergySeries, Floats, Ints, ReadReport, Series, listed, moment

# Mean powers: one that no home draws, and the range outside of which a home's is unlikely.
MOST_KW, _LEAST_KW, _HIGH_KW = 30.0, 0.02, 8.0
_USUAL_KW, _SPIKE_KW = 0.5, 100.0


def looks_solar(clock: Ints, values: Floats) -> bool:
    """Next to nothing from 21:00 to 04:00, and most of it in the middle of the day."""
    hour = clock % DAY // HOUR
    night, total = (hour >= 21) | (hour < 4), np.abs(values).sum()
    midday = values[(hour >= 9) & (hour < 17)].sum()
    return bool(
        len(clock) > 9
        and np.abs(values[night]).sum() < 0.003 * total < midday / 200
        and np.ptp(clock) > 8 * HOUR
    )


def by_sign(run: EnergySeries, options: ReadOptions, account: ReadReport) -> list[EnergySeries]:
    """Import apart from export, both positive."""
    if run.flow == "export":
        return [replace(run, kwh=np.abs(run.kwh))]
    if options.import_sign == "negative":
        run = replace(run, kwh=-run.kwh)
    if not len(run.kwh) or run.kwh.min() >= 0:
        return [run]
    night = run.kwh[run.start % DAY < 4 * HOUR]
    if not options.import_sign and (run.kwh.max() <= 0 or np.count_nonzero(night < 0) > len(night) / 2):
        problem = "the values are negative even at night, so the minus sign may mark import and not export."
        raise account.error(problem, {"import_sign": "negative"}, {"import_sign": "positive"})
    sign = "positive" if options.import_sign == "negative" else "negative"
    account.tally(f"took {{count}} {sign} value(s) as export.", int(np.count_nonzero(run.kwh < 0)))
    exported = replace(run, flow="export", from_net=True, kwh=np.maximum(-run.kwh, 0))
    return [replace(run, kwh=np.maximum(run.kwh, 0)), exported]


def check_sizes(runs: list[EnergySeries], account: ReadReport) -> float:
    """Warns of import that is unlike a home's, and gives the median of the mean powers."""
    sums, peaks = np.hstack([_sums_and_peaks(runs[n : n + 500]) for n in range(0, len(runs), 500)])
    means = sums * HOUR / [it.step * len(it.kwh) or it.seconds.sum() for it in runs]
    odd = means > _HIGH_KW if not 0 < means.max() < _LEAST_KW else means > 0
    example = f"{means[odd.argmax()]:,.4g} kW{_of(runs[odd.argmax()])}"
    warning = "{count} series have a mean power unlike a home's, such as {first}. Check the unit."
    account.tally(warning, int(np.count_nonzero(odd)), example)
    if odd.mean() > 0.5:
        account.implausible = f"a mean of {example} is unlike a home's"
    for run in compress(runs, peaks * HOUR > _SPIKE_KW * np.array([it.step for it in runs])):
        peak = run.kwh[n := run.kwh.argmax()]
        if peak / run.seconds[n] * HOUR > _SPIKE_KW and peak > 20 * np.median(run.kwh):
            warning = "{count} series have a spike, such as {first}. It counts, so delete it if it is false."
            account.tally(warning, 1, f"{peak:,.0f} kWh at {moment(run.start[n])}{_of(run)}")
    return float(np.median(means))


def _sums_and_peaks(runs: list[EnergySeries]) -> Floats:
    starts, kwh = np.cumsum([0, *(len(it.kwh) for it in runs[:-1])]), np.concatenate([it.kwh for it in runs])
    return np.array([np.add.reduceat(kwh, starts), np.maximum.reduceat(kwh, starts)])


def check_shapes(runs: list[EnergySeries], named: bool, options: ReadOptions, account: ReadReport) -> None:
    """A direction that was not understood shows in the shape of the day."""
    for run in (run for run in runs[:50] if not run.channel and looks_solar(run.start, run.kwh)):
        account.implausible = f"the values{_of(run)} are 0 at night and peak by day, like solar export"
        if len(runs) <= 4 and not (named or options.column or options.channel or options.import_sign):
            problem = f"{account.implausible}, and nothing says that they are import. Give a file of import."
            raise account.error(problem, *account.alternatives, {"import_sign": "positive"})
        account.warn(f"{account.implausible}. Check that they are import.")


def check_assumed(series: Series, unit: Unit, hours: float, mean_kw: float, account: ReadReport) -> None:
    """`hours` is what the values would be multiplied by if they were kW, and 1 if they cannot be."""
    # Most files of half hours are in kWh, so only a high level speaks for kW there.
    doubt_kw = 0.8 if hours < 0.5 else 2.0 if series.named_flow or series.seconds is not None else 1.0
    may_be_kw = unit == "kWh" and hours < 1 and not series.named_energy
    if mean_kw > (doubt_kw if may_be_kw else MOST_KW):
        kw = {"kWh": mean_kw, "Wh": mean_kw / 1e3, "kW": mean_kw * hours, "W": mean_kw * hours / 1e3}
        likely = sorted((it for it in kw if 0.01 < kw[it] < 300), key=lambda it: abs(log(kw[it] / _USUAL_KW)))
        problem = f"states no unit, and in {unit} a household would use {24 * mean_kw:,.0f} kWh a day."
        raise account.error(problem, *({"unit": each} for each in likely or kw))
    account.note("unit", f"{unit} (assumed)")
    other = f" If they are mean kW, the energy is {1 / hours:g} times less: give {setting('unit', 'kW')}."
    account.warn(f"states no unit for its values, so {unit} is assumed.{other * may_be_kw}")


def _of(run: EnergySeries) -> str:
    return f" for {listed([run.household])}" if run.household else ""
