"""What a notebook does with ndsm: homes from memory, saved runs, frames, plans, charts and reprs."""

import json
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

from ndsm import InputError
from ndsm_lab import Scenario, households_from, load_result, load_scenario, plan, simulate

matplotlib.use("agg")

KWH = np.random.default_rng(1).uniform(0.1, 1, (4, 6, 24)).round(3)
IDS = ["0", "export", "solar", "z 1"]
SERIES = pd.DataFrame(KWH.reshape(4, -1).T, pd.date_range("2024-02-01", periods=144, freq="h"), IDS)
LONG = SERIES.rename_axis("time").melt(var_name="household", value_name="kWh", ignore_index=False)
SHAPES = {
    "array": lambda **keys: households_from(KWH, ids=IDS, start="2024-02-01", **keys),
    "lists": lambda **keys: households_from(KWH.tolist(), ids=IDS, start="2024-02-01", **keys),
    "columns": lambda **keys: households_from(SERIES, **keys),
    "zoned": lambda **keys: households_from(SERIES.tz_localize("Australia/Sydney"), **keys),
    "periods": lambda **keys: households_from(SERIES.to_period(), **keys),
    "watts": lambda **keys: households_from(SERIES * 1000, unit="W", **keys),
    "long": lambda **keys: households_from(LONG, **keys),
    "long rows": lambda **keys: households_from(LONG.reset_index(), **keys),
    "two levels": lambda **keys: households_from(LONG.set_index("household", append=True), **keys),
}


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def flat(group, **keys):
    return Scenario(households=[group], mechanism={"kind": "flat", "learning_days": 1}, **keys)


@pytest.fixture(scope="module", params=["ndsm", "rebate"])
def saved(request, tmp_path_factory):
    homes = [{"name": "a", "count": 9}, {"name": "late", "count": 1, "joins": 2}]
    scenario = Scenario(days=4, households=homes, mechanism={"kind": request.param})
    return simulate(scenario, tmp_path_factory.mktemp("runs") / "run")


@pytest.mark.parametrize("shape", SHAPES)
def test_recorded_days_play_as_they_were_given(shape):
    result = simulate(flat(SHAPES[shape](recorded=True)))
    loads = result.loads_frame().swaplevel().sort_index()
    assert (list(loads.index.levels[0]), str(result.days[0].date)) == ([*IDS[:3], "z_1"], "2024-02-01")
    assert loads.to_numpy() == pytest.approx(KWH.reshape(-1, 24), abs=1e-6)


def test_otherwise_each_household_wants_its_mean_day_and_nan_is_a_gap():
    gappy = KWH.copy()
    gappy[1, 2, 5] = np.nan
    means = np.nanmean(gappy, axis=1)
    for loads in (gappy, means, pd.DataFrame(means, list("abcd")), means.repeat(2, axis=1) / 2):
        result = simulate(flat(households_from(loads), days=1))
        assert result.loads_frame().to_numpy() == pytest.approx(means, abs=2e-6)


@pytest.mark.parametrize("recorded", [False, True])
def test_the_folder_of_homes_from_memory_replays_alone(recorded, tmp_path):
    group = households_from(KWH + 1, recorded=recorded)
    first = simulate(flat(group, days=3), tmp_path / "run")
    shutil.rmtree(Path(group["data"][0]).parent)
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert simulate(load_scenario(moved / "scenario.toml")).days == first.days


@pytest.mark.parametrize(
    ("loads", "keys", "complaint"),
    [
        (KWH[0, 0], {}, r"shape \(24,\)"),
        (KWH[:, :, :23], {}, "households by slots"),
        ([[1, 2], [3]], {}, "no array of numbers"),
        ("homes.csv", {}, "no array of numbers"),
        (KWH * np.inf, {}, "infinite"),
        (KWH, {"ids": "ab"}, "2 ids for 4"),
        (KWH, {"ids": "abca"}, "'a' is empty or occurs twice"),
        (KWH, {"start": "soon"}, "start"),
        (SERIES, {"ids": IDS}, "for an array"),
        (SERIES.reset_index(drop=True), {}, "DatetimeIndex"),
        (SERIES[:0], {}, "empty"),
    ],
)
def test_loads_that_cannot_be_households_are_refused(loads, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        households_from(loads, **keys)


def test_a_saved_run_opens_whole_and_unchanged(saved):
    def files():
        return {f: (f.read_bytes(), f.stat().st_mtime_ns) for f in saved.folder.rglob("*") if f.is_file()}

    before, loaded = files(), load_result(str(saved.folder))
    assert (loaded.days, loaded.meters, loaded.summary) == (saved.days, saved.meters, saved.summary)
    assert files() == before


def test_a_folder_without_a_run_is_refused(tmp_path):
    with pytest.raises(InputError, match=str(tmp_path)):
        load_result(tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_frames_are_the_files(saved):
    days = pd.read_csv(saved.folder / "days.csv", parse_dates=["date"])
    pd.testing.assert_frame_equal(saved.days_frame(), days.astype({"date": "datetime64[s]"}))
    pd.testing.assert_frame_equal(saved.meters_frame(), pd.read_csv(saved.folder / "meters.csv"))


def test_the_loads_by_slot_add_up_to_the_rows(saved):
    loads, meters = saved.loads_frame(), saved.meters_frame().set_index(["day", "meter"])
    assert list(loads.index) == list(meters.index)
    assert loads.sum(axis=1).to_numpy() == pytest.approx(meters.total_kwh)
    assert loads.groupby("day").sum().max(axis=1).to_numpy() == pytest.approx(saved.days_frame().peak_kwh)
    assert saved.loads_frame(desired=True).groupby("day").sum().max().max() == pytest.approx(
        saved.summary.peak_kwh_unshifted
    )
    assert saved.loads_frame([3, 1]).equals(loads.loc[[1, 3]])
    with pytest.raises(InputError, match="no day 4"):
        saved.loads_frame(4)


def test_the_charts_draw_the_results(saved):
    drawn = {patch.get_label(): patch for patch in saved.plot().patches}
    assert list(drawn["Actual"].get_data().values) == [day.peak_kwh for day in saved.days]
    drawn = {patch.get_label(): patch for patch in saved.plot_day().patches}
    assert max(drawn["Desired"].get_data().values) == pytest.approx(saved.summary.peak_kwh_unshifted)
    assert saved.plot_day(1).get_title() == "Day 1, 2026-01-06"


def test_a_plan_is_that_of_the_command(ndsm):
    planned = plan()
    assert json.loads(json.dumps(planned.description)) == json.loads(ndsm("plan", "--json").stdout)
    assert len(planned.households_frame()) == len(planned.plot().collections[0].get_offsets()) == 30
    assert planned.baselines_frame().set_index("key").cost["ndsm"] == planned.cost["ndsm"]
    assert all(f"{planned.cost['ndsm']:.3f}" in shown for shown in (repr(planned), planned._repr_html_()))
    with pytest.raises(InputError, match="decides day by day"):
        plan(Scenario(mechanism={"kind": "auction"}))


def test_a_result_shows_its_figures(saved):
    for shown in (repr(saved), saved._repr_html_()):
        assert f"{saved.summary.peak_kwh:.3f} ({saved.summary.peak_kwh_unshifted:.3f} if nobody" in shown


def test_a_scenario_shows_its_keys_as_text():
    season = {"name": "<script>", "start": "06-01", "end": "08-31"}
    shown = flat(households_from(KWH, recorded=True), seasons=[season])._repr_html_()
    assert all(text in shown for text in ("as recorded", "kind = flat, learning_days = 1", "&lt;script&gt;"))
