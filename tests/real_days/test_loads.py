"""From meter files and seeds to the days that households live, and what is refused on the way."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ndsm import InputError
from ndsm_cli.init import command as init
from ndsm_cli.inputs import Inputs
from ndsm_cli.plan import _plan, _sweep
from ndsm_data.dataset import read_dataset
from ndsm_data.options import ReadOptions
from ndsm_lab import Scenario, load_scenario, simulate
from ndsm_lab.scenario.daily_loads import FleetLoads
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.synthetic_homes import as_table, synthetic_kwh
from real_days.streets import STREET_KWH, recorded, with_group

REAL_FILES = Path(__file__).parents[3] / "shared" / "data" / "expected.json"


def lived(scenario):
    """By household, day and slot."""
    fleet = resolve(scenario)
    loads = FleetLoads(fleet)
    return np.stack([loads.on(day) for day in range(fleet.scenario.days)], axis=1) / 1e6


def from_file(path, **keys):
    rules = {"mechanism": {"learning_days": 0}, "tariff": {"threshold_kwh": 1}}
    return Scenario(households=[{"data": str(path), "recorded": True} | keys], **rules)


def test_a_gap_takes_the_last_day_that_has_it_else_the_next_and_is_counted(tmp_path):
    kwh = STREET_KWH.copy()
    kwh[0, 0, 5] = kwh[1, 4:6, 18] = kwh[2, 9] = np.nan
    scenario = recorded(tmp_path / "homes.csv", kwh)
    (tmp_path / "homes.csv").write_text((tmp_path / "homes.csv").read_text().replace("nan", ""))
    kwh[0, 0, 5], kwh[1, 4:6, 18], kwh[2, 9] = kwh[0, 1, 5], kwh[1, 3, 18], kwh[2, 8]
    assert lived(scenario) == approx(kwh, abs=1e-9)
    assert simulate(scenario).summary.gaps_filled == 27


@pytest.mark.parametrize(("first", "hour_kwh"), [("2024-03-30", 0), ("2024-10-26", 2)])
def test_a_clock_change_loses_no_energy_and_is_no_gap(tmp_path, first, hour_kwh):
    end = pd.Timestamp(first) + pd.Timedelta(days=3)
    times = pd.date_range(first, end, freq="30min", tz="Europe/Berlin")[:-1]
    (tmp_path / "home.csv").write_text("\n".join(["Time,kWh", *(f"{time},0.5" for time in times)]))
    expected = np.ones((1, 3, 24))
    expected[0, 1, 2] = hour_kwh
    assert (lived(from_file(tmp_path / "home.csv")) == expected).all()
    assert simulate(from_file(tmp_path / "home.csv")).summary.gaps_filled == 0


def real_files():
    expected = json.loads(REAL_FILES.read_text()) if REAL_FILES.exists() else {}
    large = {"london_200_homes.csv", "london_year.csv.gz"}
    return sorted(name for name, facts in expected.items() if "refuse" not in facts and name not in large)


@pytest.mark.parametrize("name", real_files())
def test_every_real_format_is_lived_as_it_was_recorded(shared, name):
    path = shared / "data" / name
    keys = (
        {"channel": "sensor.electricity_meter_feed_in_tariff_1"} if name.startswith("homeassistant") else {}
    )
    scenario = from_file(path, **keys)
    fleet, kwh = resolve(scenario), lived(scenario)
    first, compared = (fleet.scenario.start - pd.Timestamp(0).date()).days, 0
    for home in read_dataset([path.name], ReadOptions(**keys), path.parent).homes:
        within = (home.days >= first) & (home.days < first + kwh.shape[1])
        played, read = kwh[fleet.ids.index(home.id), home.days[within] - first], home.recorded_kwh()[within]
        whole = ~np.isnan(read).any(axis=1)
        assert played[whole].sum(axis=1) == approx(read[whole].sum(axis=1), abs=1e-6)
        assert (played.sum(axis=1) >= np.nansum(read, axis=1) - 1e-6).all()
        compared += within.sum()
    assert compared


def test_count_resamples_whole_days_of_the_same_date(street):
    copies, sample = lived(with_group(street, count=200)), lived(with_group(street, count=4))
    same = (np.abs(copies[:, None] - STREET_KWH) < 1e-9).all(axis=3)
    assert same.any(axis=1).all()
    assert len({home.tobytes() for home in copies}) == 200
    assert np.corrcoef(copies.sum(axis=(0, 2)), STREET_KWH.sum(axis=(0, 2)))[0, 1] > 0.9
    assert copies.mean() == approx(STREET_KWH.mean(), rel=0.05)
    assert (np.abs(sample[:, None] - STREET_KWH) < 1e-9).all(axis=(2, 3)).sum() == len(sample) == 4
    assert (lived(with_group(street, count=200).changed(seed=2)) != copies).any()


def test_variation_is_seeded_keeps_the_mean_and_has_a_part_that_all_share():
    scenario = Scenario(days=200, households=[{"count": 100, "variation": 0.3, "load_kwh": [1] * 24}])
    kwh = lived(scenario)
    assert (kwh.mean(), np.log(kwh).std()) == approx((1, 0.3), abs=0.03)
    assert kwh.mean(axis=(0, 2)).std() == approx(0.3 * 0.06**0.5, rel=0.3)
    assert (lived(scenario.changed(days=20)) == kwh[:, :20]).all()
    assert (lived(scenario.changed(days=20, seed=2)) != kwh[:, :20]).any()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mechanism": {"learning_days": 24}}, "hold only 24 from 2025-01-01. Give more data, or lower"),
        ({"start": "2025-01-20"}, "hold only 5 from 2025-01-20"),
        ({"days": 25}, "the run has 25. Lower days, or leave it out"),
        ({"start": "2024-12-31"}, "run from 2025-01-01 to 2025-01-24. Choose one of those"),
        ({"mechanism": {"evidence": "whole_house", "punishment": "grim"}}, 'Set punishment = "personal"'),
        ({"mechanism": {"evidence": "whole_house", "punishment": "finite"}}, 'Set punishment = "personal"'),
        ({"mechanism": {"learning_days": 0}}, "Raise it, or give threshold_kwh"),
    ],
)
def test_bad_input_is_refused_before_the_start_with_the_remedy(street, tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        simulate(street.changed(**keys), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("in_one_group", [True, False])
def test_homes_whose_dates_do_not_overlap_are_refused(tmp_path, in_one_group):
    text, paths = "".join(as_table(STREET_KWH[:2])), [str(tmp_path / name) for name in ("a.csv", "b.csv")]
    Path(paths[0]).write_text(text)
    Path(paths[1]).write_text(text.replace("2025-", "2023-").replace("synthetic", "earlier"))
    groups = [{"data": each, "recorded": True} for each in ([paths] if in_one_group else paths)]
    with pytest.raises(InputError, match=r"dates do not overlap.*(Choose homes|Give files)"):
        resolve(Scenario(households=groups, mechanism={"learning_days": 3}))


@pytest.mark.parametrize(
    ("days", "flags", "words"), [(24, [], "lower learning_days"), (30, ["--days", 31], "Lower days")]
)
def test_flags_alone_are_refused_in_the_same_way(ndsm, tmp_path, days, flags, words):
    recorded(tmp_path / "homes.csv", synthetic_kwh(2, days))
    assert words in ndsm("run", "--data", "homes.csv", "--recorded", *flags, status=2).stderr
    assert not (tmp_path / "runs").exists()


def test_there_is_no_plan_of_real_days_or_of_another_mechanism(street, save):
    with pytest.raises(InputError, match=r"no plan to show\. `ndsm simulate`"):
        _plan(Inputs(save(street)), False, False)
    with pytest.raises(InputError, match="leave out recorded, variation"):
        _sweep(Inputs(), ["households[0].variation=0,0.3"], False, False)
    with pytest.raises(InputError, match=r"--set mechanism\.kind=ndsm"):
        _plan(Inputs(overrides=["mechanism.kind=flat"]), False, False)


def test_init_writes_a_synthetic_year_and_overwrites_nothing(tmp_path):
    init(tmp_path / "year.toml", real_days=True)
    scenario = load_scenario(tmp_path / "year.toml")
    fleet, totals = resolve(scenario), synthetic_kwh().sum(axis=0).max(axis=1)
    assert (len(fleet.ids), fleet.ids[0], fleet.scenario.days) == (200, "synthetic-000", 365)
    over = totals > scenario.tariff.threshold_kwh
    assert 40 < over.sum() < 120
    assert not over[150:240].any()
    (tmp_path / "synthetic-homes.csv.gz").write_text("my own")
    with pytest.raises(InputError, match="holds other data, and is never overwritten"):
        init(tmp_path / "second.toml", real_days=True)
    assert not (tmp_path / "second.toml").exists()
