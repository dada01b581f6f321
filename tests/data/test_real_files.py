"""Public files from real meters and portals, kept beside the checkout because of their licences."""

import json
from pathlib import Path

import pytest
from pytest import approx

from data.samples import advised
from ndsm_data.dataset import read_dataset
from ndsm_data.households import mean_loads
from ndsm_data.options import ReadOptions

FOLDER = Path(__file__).parents[3] / "shared" / "data"
if not FOLDER.is_dir():
    pytest.skip("the real meter files (../shared/data) are not here", allow_module_level=True)
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
MADE_UP = json.loads((FOLDER / "made-up" / "expected.json").read_text())
FEED_IN = "homeassistant_history.csv"


@pytest.mark.parametrize("name", sorted(EXPECTED.keys() - {FEED_IN}))
def test_a_real_file_gives_its_reference_values_with_no_options(read, refusal, name):
    expected = EXPECTED[name]
    if "refuse" in expected:
        assert "holds 96 values" in refusal(FOLDER / name)
        return
    # The reference dates Green Button readings in UTC, and the reader in the household's own time.
    found = read(FOLDER / name, timezone="UTC" if name.endswith(".xml") else None)
    assert found["households"] == expected["households"]
    for key in ("total_kwh", "export_kwh"):
        assert found[key] == approx(expected.get(key, 0), abs=1e-3)
    for key in expected.keys() & {"first_day", "last_day"}:
        assert found[key] == expected[key]


@pytest.mark.parametrize("name", MADE_UP)
def test_a_hard_layout_is_right_as_it_is_or_with_the_first_advice(read, refusal, name):
    expected, path, options = MADE_UP[name], FOLDER / "made-up" / name, {}
    if "refuse" in expected:
        assert "only export" in refusal(path) and not advised(refusal(path))
        return
    if name == "pecan_street_15min.csv":
        options = advised(refusal(path))[0][0]
    found = read(path, **options)
    for key in expected.keys() - {"note"}:
        assert found[key] == approx(expected[key], abs=2e-3)


def test_a_sensor_named_for_export_counts_as_import_only_when_told(read, refusal):
    assert "--channel" in refusal(FOLDER / FEED_IN)
    found = read(FOLDER / FEED_IN, channel="sensor.electricity_meter_feed_in_tariff_1")
    assert found["total_kwh"] == approx(EXPECTED[FEED_IN]["total_kwh"], abs=1e-3)


def test_the_london_fleet_has_its_reference_mean_day():
    fleet = mean_loads(read_dataset(["london_200_homes.csv"], ReadOptions(), FOLDER), 24)
    day = fleet.load_kwh.sum(axis=(0, 1))
    assert (len(fleet.ids), fleet.ids[0], day.argmax()) == (200, "MAC000047", 19)
    assert (day.sum(), day.max()) == (approx(2_546.29, abs=5e-3), approx(166.247, abs=5e-4))
