"""A run's folder never has its settled days changed or lost."""

import json
import shutil
import sqlite3
from contextlib import closing

import psutil
import pytest

from games import files
from ndsm import InputError
from ndsm_cli.inputs import Inputs
from ndsm_lab import load_scenario, simulate
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.result import Result
from ndsm_lab.scenario.fleet import resolve

STREET = """days = 3
[tariff]
shifters = 1
[mechanism]
discount = 0.9
[[households]]
count = 4
omega = 0.7
behaviour = "folder_habits:Willing"
[[households]]
name = "read"
data = "homes.csv"
shiftable = 0
"""
HABITS = """import folder_helper
from ndsm_meter import Behaviour

class Willing(Behaviour):
    def decide(self, situation):
        return situation.recommended_kwh if folder_helper.FOLLOWS else situation.desired_kwh
"""


def write_homes(folder, kwh):
    rows = [f"h1,2013-01-{14 + hour // 24} {hour % 24:02}:00,{kwh + hour % 3 / 100}" for hour in range(48)]
    (folder / "homes.csv").write_text("\n".join(["id,time,kWh", *rows]))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def street(tmp_path):
    (tmp_path / "folder_habits.py").write_text(HABITS)
    (tmp_path / "folder_helper.py").write_text("FOLLOWS = True\n")
    write_homes(tmp_path, 0.2)
    (tmp_path / "street.toml").write_text(STREET)
    return tmp_path / "street.toml"


@pytest.fixture
def folder(street):
    return RunFolder(simulate(load_scenario(street), street.parent / "run").folder)


def resume(folder, **given):
    """All that `--resume` does before it starts a process."""
    with folder.resumed(Inputs(**given).resumed(folder)):
        pass


def test_an_edit_to_the_folders_scenario_is_named_and_refused(folder, ndsm):
    before = files(folder.path)
    edit(folder.scenario, "omega = 0.7", "omega = 0.1")
    for command in (["run", "--resume", "--days", 5, "--out"], ["export"]):
        assert "households[0].omega was 0.7, and is 0.1" in ndsm(*command, "run", status=2).stderr
    assert files(folder.path) == before


@pytest.mark.parametrize(
    ("given", "named"),
    [({"seed": 2}, "seed was 1, and is 2"), ({"overrides": ["households[0].k=2"]}, r"households\[0\].k was")],
)
def test_a_flag_cannot_change_a_resumed_run(folder, given, named):
    with pytest.raises(InputError, match=named):
        resume(folder, **given)


def test_the_days_the_network_and_the_folders_place_may_change(folder, street):
    edit(folder.scenario, "days = 3", "days = 4")
    moved = RunFolder(folder.path.rename(folder.path.with_name("moved")))
    resume(moved, hosting="shared", overrides=["network.day_seconds=1"])
    resume(moved, file=street, days=9)
    assert moved.fleet().scenario.days == 9


def test_a_change_to_a_module_that_a_behaviour_imports_is_refused(folder, tmp_path):
    edit(tmp_path / "folder_helper.py", "True", "False")
    with pytest.raises(InputError, match=r"code .* has changed, or is gone: folder_helper\.py"):
        resume(folder)
    resume(folder, file=folder.scenario)


def test_changed_readings_are_refused(folder, street, tmp_path):
    write_homes(tmp_path, 0.3)
    with pytest.raises(InputError, match="data files have changed"):
        resume(folder, file=street)
    resume(folder)
    other = simulate(load_scenario(street))
    shutil.copy(other.folder / "readings.npz", folder.readings)
    with pytest.raises(InputError, match=r"readings\.npz was replaced"):
        resume(folder)
    folder.readings.unlink()
    with pytest.raises(InputError, match="data files have changed"):
        Result.export(folder)


@pytest.mark.parametrize("loss", ["emptied", "deleted", "older"])
def test_a_lost_ledger_never_overwrites_the_results(folder, street, loss):
    before = files(folder.path)
    folder.ledger.unlink()
    if loss == "emptied":
        folder.ledger.touch()
    elif loss == "older":
        shorter = simulate(load_scenario(street).changed(days=2))
        shutil.copy(shorter.folder / "ledger.sqlite", folder.ledger)
    for attempt in (resume, Result.export):
        with pytest.raises(InputError, match=r"days\.csv has 3"):
            attempt(folder)
    assert files(folder.path) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_results_that_a_spreadsheet_saved_do_not_bar_a_resume(folder, encoding):
    table = folder.path / "days.csv"
    table.write_text(table.read_text() + ",,,\n,,,\n", encoding, newline="\r\n")
    resume(folder)
    folder.ledger.write_bytes(b"")
    with pytest.raises(InputError, match=r"days\.csv has 3"):
        resume(folder)


@pytest.mark.parametrize("reached", ["no file", "an empty file", "no table", "no record"])
def test_a_run_stopped_before_day_0_is_not_called_damaged_and_resumes(street, reached):
    from ndsm_utility.store import Store

    folder = RunFolder(street.parent / "run")
    folder.claim(resolve(load_scenario(street)))
    if reached == "an empty file":
        folder.ledger.touch()
    elif reached == "no table":
        with closing(sqlite3.connect(folder.ledger)) as db:
            db.execute("PRAGMA journal_mode = WAL")
    elif reached == "no record":
        Store(folder.ledger, writable=True).close()
    assert folder.settled_days() == 0
    with pytest.raises(InputError, match=r"has not reached day 0.*--resume"):
        Result.export(folder)
    resume(folder)
    assert Result.export(folder).days == []


def test_a_killed_launcher_leaves_passwords_only_in_the_files_of_secrets(ndsm, street, tmp_path):
    running = ndsm.start("run", street, "--day-seconds", 3600, "--out", "run")
    assert any("1 of 3 days settled" in line for line in running.stderr)
    children = psutil.Process(running.pid).children(recursive=True)
    running.kill()
    assert not psutil.wait_procs(children, timeout=60)[1]
    passwords = json.loads((tmp_path / "run" / "credentials.json").read_text())["passwords"].values()
    holders = {
        path.relative_to(tmp_path / "run").parts[0]
        for path in (tmp_path / "run").rglob("*")
        if path.is_file() and any(password.encode() in path.read_bytes() for password in passwords)
    }
    assert holders <= {"credentials.json", "broker"}


def test_a_moved_folder_replays_alone_after_its_data_and_code_have_changed(folder, ndsm, tmp_path):
    moved = folder.path.rename(tmp_path / "moved")
    write_homes(tmp_path, 0.3)
    edit(tmp_path / "folder_helper.py", "True", "False")
    assert "the copy in" in ndsm("simulate", moved / "scenario.toml", "--out", "again").stderr
    assert files(tmp_path / "again") == files(moved)
    fresh = Inputs(moved / "scenario.toml", [str(tmp_path / "homes.csv")]).fleet()
    assert min(next(fresh.groups[1].households()).load_kwh[0]) == pytest.approx(0.3)

    for name in ("homes.csv", "folder_habits.py", "folder_helper.py"):
        (tmp_path / name).unlink()
    shutil.rmtree(moved)
    ndsm("run", "again/scenario.toml", "--out", "third")
    assert files(tmp_path / "third") == files(tmp_path / "again")
