"""From files to a fleet."""

import re

import numpy as np
import pytest
from pytest import approx

from data.samples import DAILY_KWH, DAY_KWH, readings, table
from ndsm.errors import InputError
from ndsm.topics import NAME_PATTERN, RESERVED_PREFIX
from ndsm_data.dataset import read_dataset
from ndsm_data.households import mean_loads
from ndsm_data.options import ReadOptions


@pytest.fixture
def load(tmp_path):
    def load(*sources, slots=24, weekly=False, count=None, seed=1, **options):
        how = {"slots": slots, "weekly": weekly, "count": count, "seed": seed}
        return mean_loads(read_dataset(sources or ["meter.csv"], ReadOptions(**options), tmp_path), **how)

    return load


def street(names, days=7):
    """The nth household uses n times the sample day on Monday the 15th, twice that on Tuesday, and so on."""
    rows = (
        f"{name},{t},{v * n * (t.day - 14) / 10:.4f}"
        for n, name in enumerate(names, 1)
        for t, v in readings(days=days)
    )
    return ["Household,Time,kWh", *rows]


@pytest.mark.parametrize("minutes", [5, 10, 60])
@pytest.mark.parametrize("slots", [6, 24, 96])
def test_intervals_are_summed_or_shared_out_to_slots(save, load, slots, minutes):
    save(table(minutes=minutes))
    quarters = np.repeat(DAY_KWH, 4) / 4
    assert load(slots=slots).load_kwh == approx(quarters.reshape(1, 1, slots, -1).sum(axis=-1))


def test_a_week_starts_on_monday_and_needs_every_weekday(save, load):
    save(street(["a"]) + street(["short"], days=6)[1:])
    fleet = load(weekly=True)
    assert fleet.load_kwh.sum(axis=2) == approx(np.arange(1, 8)[None] * DAILY_KWH / 10)
    assert "left out 'short'" in fleet.warnings[0]
    with pytest.raises(InputError, match="every weekday"):
        load(weekly=True, select="short")


def test_dates_and_households_can_be_chosen(save, load):
    save(street(["a1", "a2", "b"]))
    fleet = load(first_day="2024-01-16", last_day="2024-01-18", select="A*")
    assert fleet.ids == ["a1", "a2"]
    assert fleet.load_kwh.sum(axis=(1, 2)) == approx([0.3 * DAILY_KWH, 0.6 * DAILY_KWH])
    with pytest.raises(InputError, match="only from 2024-01-15 to 2024-01-21"):
        load(first_day="2025-01-01")
    with pytest.raises(InputError, match="no household matches --select c"):
        load(select=["b", "c"])


@pytest.mark.parametrize("count", [None, 30])
def test_any_names_become_distinct_ids_that_fit_a_topic(save, load, count):
    names = ["a b", "a_b", "a/b", "Müller", "ndsm-utility", "ndsm", "x" * 70, "x" * 71, "家", "+#"]
    save(street(names, days=2))
    ids = load(count=count).ids
    assert ids == sorted(set(ids))
    assert len(ids) == (count or len(names))
    assert all(re.match(NAME_PATTERN, id_) and len(id_) <= 48 for id_ in ids)
    assert not any(id_.startswith(RESERVED_PREFIX) for id_ in ids)


def test_a_folder_a_glob_and_several_files_give_the_same_fleet(save, load):
    for name in ("in/north.csv", "in/deeper/south.csv"):
        save(table(), name)
    save("These are our readings.", "in/README.txt")
    for sources in (["in"], ["in/**/*.csv"], ["in/north.csv", "in/deeper", "in/north.csv"]):
        assert load(*sources).ids == ["north", "south"]
    assert "skipped in/README.txt" in load("in").warnings[0]


def test_overlapping_downloads_count_once_and_the_later_file_wins(save, read, tmp_path):
    save(table("id,time,kwh", lambda t, v: f"a,{t},{v}"), "in/1.csv")
    save(
        table("ID;START;WH", lambda t, v: f"a;{t};{v * 2e3:.1f}", start="2024-01-16", minutes=15), "in/2.csv"
    )
    found = read(tmp_path / "in")
    assert (found["households"], found["total_kwh"]) == (1, approx(5 * DAILY_KWH))
    assert "24 reading(s) stand twice" in found["warned"]


def test_files_that_name_no_household_can_be_joined(save, load):
    save(table(), "january.csv")
    save(table(start="2024-02-15", row=lambda t, v: f"{t},{3 * v}"), "february.csv")
    assert "--one-household" in load("*.csv").warnings[0]
    assert load("*.csv", one_household=True).load_kwh.sum(axis=(1, 2)) == approx([2 * DAILY_KWH])


@pytest.mark.parametrize("weekly", [False, True])
def test_resampling_makes_different_households_from_each_ones_own_days(save, load, weekly):
    save(street(["a", "a-1", "b"], days=16))
    real, fleet = load(weekly=weekly), load(weekly=weekly, count=3_000)
    assert len(np.unique(fleet.load_kwh, axis=0)) == len(set(fleet.ids)) == 3_000
    donors = np.array([id_.rpartition("-")[0] for id_ in fleet.ids])
    for id_, mean in zip(real.ids, real.load_kwh, strict=True):
        assert fleet.load_kwh[donors == id_].mean(axis=0) == approx(mean, rel=0.1)
    assert np.array_equal(fleet.load_kwh, load(weekly=weekly, count=3_000).load_kwh)
    assert not np.array_equal(fleet.load_kwh, load(weekly=weekly, count=3_000, seed=2).load_kwh)


def test_a_smaller_count_is_a_sample_of_the_real_households(save, load):
    save(street("abcdef"))
    real, fleet = load(), load(count=3)
    assert np.array_equal(fleet.load_kwh, real.load_kwh[[real.ids.index(id_) for id_ in fleet.ids]])
    assert len(fleet.ids) == 3


def test_the_same_readings_downloaded_as_power_and_as_energy_count_once(save, load):
    for unit in ("kW", "kWh"):
        save(
            table("MPRN,Time,Type,Value", lambda t, v, unit=unit: f"1,{t},Import ({unit}),{v}"), f"{unit}.csv"
        )
    assert load("*.csv").load_kwh.ravel() == approx(DAY_KWH)
