"""Whether signs and sizes suit a home. A wrong unit or sign shows here."""

from dataclasses import replace

import numpy as np

from ndsm_data.options import ReadOptions, Unit, setting
from ndsm_data.series import DAY, HOUR, EnergySeries, ReadReport, listed, moment

# Mean powers outside of which a series is unlikely to be a home's.
MOST_KW, _LEAST_KW = 30.0, 0.002
_SPIKE_KW = 100.0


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
        raise account.error(
            "the values are negative even at night, so the minus sign may mark import and not export. "
            f"Give {setting('import_sign', 'negative')} if it does, or else positive."
        )
    sign = "positive" if options.import_sign == "negative" else "negative"
    account.tally(f"took {{count}} {sign} value(s) as export.", int(np.count_nonzero(run.kwh < 0)))
    exported = replace(run, flow="export", from_net=True, kwh=np.maximum(-run.kwh, 0))
    return [replace(run, kwh=np.maximum(run.kwh, 0)), exported]


def check_sizes(runs: list[EnergySeries], assumed: Unit | None, account: ReadReport) -> None:
    runs = [run for run in runs if run.flow == "import" and len(run.kwh)]
    if not runs:
        return
    means = np.array([run.kwh.sum() / run.seconds.sum() * HOUR for run in runs])
    if assumed:
        _check_assumed(assumed, float(np.median(means)), account)
    odd = means > MOST_KW if not 0 < means.max() < _LEAST_KW else means > 0
    account.tally(
        f"{{count}} series have a mean power unlike a home's, such as {{first}}. If the unit is wrong, give "
        f"{setting('unit', 'UNIT')}.",
        int(np.count_nonzero(odd)),
        f"{means[odd.argmax()]:,.4g} kW{_of(runs[odd.argmax()])}",
    )
    for run in runs:
        peak = int(run.kwh.argmax())
        if run.kwh[peak] / run.seconds[peak] * HOUR > _SPIKE_KW and run.kwh[peak] > 20 * np.median(run.kwh):
            account.tally(
                "{count} series have a spike, such as {first}. It counts, so delete it if it is a fault.",
                1,
                f"{run.kwh[peak]:,.0f} kWh at {moment(run.start[peak])}{_of(run)}",
            )


def _check_assumed(unit: Unit, mean_kw: float, account: ReadReport) -> None:
    if mean_kw > MOST_KW:
        raise account.error(
            f"states no unit, and in {unit} a household would draw {mean_kw:,.0f} kW on average. "
            f"Give {setting('unit', 'Wh')}, or W or kWh."
        )
    account.note("unit", f"{unit} (assumed)")
    other = {"kWh": "kW", "kW": "W", "W": "kW"}.get(unit, "kWh")
    account.warn(f"states no unit, so {unit} is assumed. To say another, give {setting('unit', other)}.")


def _of(run: EnergySeries) -> str:
    return f" for {listed([run.household])}" if run.household else ""
