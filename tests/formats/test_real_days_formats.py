"""What a run on real days stored still opens. Never rewrite `real-days-2`: add a folder for a new version.

It is a run of invented homes after nine days, with copies, `variation`, a gap, a refusal and a silence. It
has version 2 of the ledger, the readings, the summary and a households file. A later forecaster may ask other
households on the days that follow, so only the settled days are pinned.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from games import files
from ndsm_deploy.utility import SettingsFile
from ndsm_lab import Result
from ndsm_lab.hosting.host import Host
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.daily_loads import FleetLoads
from ndsm_lab.scenario.draws import normal, random_bits

STORED = Path(__file__).parent / "real-days-2"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run", ignore=shutil.ignore_patterns("*.csv", "summary.json"))


def test_the_run_is_exported_as_it_was(run):
    Result.export(RunFolder(run))
    assert files(run) == files(STORED)
    then, now = (json.loads((folder / "summary.json").read_bytes()) for folder in (STORED, run))
    assert then == {key: now[key] for key in then}


def test_it_is_continued_without_its_data_file(run, ndsm):
    ndsm("run", "--resume", "--days", 12, "--out", run)
    assert all(now.startswith(then) for now, then in zip(files(run), files(STORED), strict=True))
    summary = json.loads((run / "summary.json").read_bytes())
    assert (summary["days"], summary["silences"], summary["deviations"]) == (12, 1, 1)


def test_the_files_of_containers_hold_the_same_days_and_settings(run):
    fleet, host = RunFolder(run).fleet(), Host.load(STORED / "households.json")
    assert host.version == 2
    for home in host.households:
        days = [FleetLoads(fleet).on(day)[fleet.ids.index(home.id)] / 1e6 for day in range(9)]
        assert [home.desired(day, 0) for day in range(9)] == np.array(days).tolist()
    stored = SettingsFile.load(STORED / "settings.json").settings
    assert (stored.protocol, stored.learning_days, stored.roster.meters) == (2, 4, fleet.ids)
    assert (stored.tariff, stored.mechanism) == (fleet.scenario.tariff, fleet.scenario.mechanism)


def test_the_draws_from_which_stored_runs_are_worked_out_stay():
    assert random_bits(1, 0, np.arange(2)).tolist() == [6791897765849424158, 17405687883870564846]
    assert random_bits(2**63 - 1, 7, 2**40).tolist() == [4224799801299219912]
    assert normal(1, 3, 5, np.arange(2)).tolist() == [0.30081485430525146, 2.33904560275678]
