"""Recorded days keep all their energy where the clocks change."""

import numpy as np
import pandas as pd
import pytest

from ndsm_data.dataset import read_dataset
from ndsm_data.options import ReadOptions


@pytest.mark.parametrize("kind", ["wall clock", "offset", "utc", "end", "register"])
@pytest.mark.parametrize(("first", "hour_kwh"), [("2024-03-30", 0), ("2024-10-26", 2)])
def test_a_changed_hour_holds_what_was_used_in_it_and_only_gaps_are_empty(save, kind, first, hour_kwh):
    start, end = (pd.Timestamp(first) + pd.Timedelta(days=n) for n in (0, 3))
    edges = pd.date_range(start, end, freq="30min", tz="Europe/Berlin")
    times = {"utc": edges[:-1].tz_convert("UTC"), "end": edges[1:], "register": edges}.get(kind, edges[:-1])
    values = 9_000 + np.arange(len(times)) / 2 if kind == "register" else np.full(len(times), 0.5)
    rows = [
        f"{time if kind in ('offset', 'utc') else time.tz_localize(None)},{value}"
        for time, value in zip(times, values, strict=True)
    ]
    gaps = 0 if kind == "register" else 2
    del rows[10 : 10 + gaps]
    path = save(["End,kWh" if kind == "end" else "Time,kWh", *rows])
    options = ReadOptions(timezone="Europe/Berlin" if kind == "utc" else None)
    (home,) = read_dataset([path.name], options, path.parent).homes
    recorded = home.recorded_kwh()
    assert recorded[1, 4:6].sum() == hour_kwh
    assert np.isnan(recorded).sum() == gaps
    assert np.nansum(recorded) == home.total_kwh == 71 + hour_kwh - gaps / 2
    assert np.nanmax(home.kwh) == 0.5
