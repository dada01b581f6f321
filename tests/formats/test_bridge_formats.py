"""A bridge's settings and readings, as their format 1 has them."""

import sqlite3
from contextlib import closing
from pathlib import Path

from bridges.homes import MONDAY
from ndsm_bridges.bridge import Bridge
from ndsm_bridges.home import Home
from ndsm_bridges.store import Store

SAVED = Path(__file__).with_name("bridge-1")


def test_a_bridge_goes_on_from_its_saved_settings_and_readings(tmp_path):
    with closing(sqlite3.connect(tmp_path / "home.sqlite")) as database:
        database.executescript((SAVED / "store.sql").read_text())
    with closing(Store(tmp_path / "home.sqlite")) as store:
        home = Home("home-0", store, Bridge.load(SAVED / "bridge.json").device)
        home.read("import", 75, MONDAY.end + 3600)
        assert home.usage(MONDAY).load_kwh == [1] * 24
        assert (home.total_kwh("import"), home.total_bill(), home.problems()) == (25, 2.4, {"jump": 1})
