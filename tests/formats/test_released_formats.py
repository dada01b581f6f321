"""What an earlier release stored still opens. Add a folder for a new version; never rewrite one.

Each folder holds the ledger of a run of invented homes after five days, and the results that the same release
gave for the whole run. `version-1` ended in the middle of a punishment. `version-1-interrupted` was stopped
with Ctrl-C, and has its scenario's recording and containers' files too.
"""

import json
import shutil
from pathlib import Path

import pytest

from games import files
from ndsm_broker.credentials import Credentials, issue_credentials
from ndsm_broker.local import LocalBroker
from ndsm_lab.hosting.host import Host

SETTLED_DAYS = 5


def folders_with(name):
    folders = sorted(file.parent for file in Path(__file__).parent.glob(f"version-*/{name}"))
    assert folders
    return pytest.mark.parametrize("stored", folders, ids=lambda folder: folder.name)


def first_days(text):
    header, *rows = text.splitlines(keepends=True)
    return header + b"".join(row for row in rows if int(row.partition(b",")[0]) < SETTLED_DAYS)


@folders_with("ledger.sqlite")
def test_a_stored_run_is_exported_and_continued(stored, ndsm, tmp_path):
    run = shutil.copytree(stored, tmp_path / "run", ignore=shutil.ignore_patterns("*.csv", "*.json*"))
    ndsm("export", run)
    assert files(run) == list(map(first_days, files(stored)))
    ndsm("run", "--resume", "--days", files(stored)[0].count(b"\n") - 1, "--day-seconds", 0, "--out", run)
    assert files(run) == files(stored)
    if (stored / "summary.json").exists():
        then, now = (json.loads((folder / "summary.json").read_bytes()) for folder in (stored, run))
        assert then == {key: now[key] for key in then}


@folders_with("credentials.json")
def test_stored_credentials_open(stored):
    assert Credentials.load(stored / "credentials.json").endpoint("a-0").password == "not-a-secret"


@folders_with("recording.jsonl")
def test_a_stored_recording_replays_as_it_was_printed_live(stored, ndsm):
    replay = ndsm("monitor", "--replay", stored / "recording.jsonl", "--json")
    assert replay.stdout == (stored / "recording.printed.jsonl").read_text()
    assert not replay.stderr


@folders_with("settings.json")
@pytest.mark.slow
def test_the_stored_files_of_containers_play_the_run(stored, ndsm, tmp_path):
    households = sorted(stored.glob("households-*.json"))
    hosts = [Host.load(file) for file in households]
    lone = [login for host in hosts if not host.concentrator for login in host.logins()]
    concentrators = [host.name for host in hosts if host.concentrator]
    with LocalBroker(tmp_path / "broker", issue_credentials("local", lone, concentrators)) as broker:
        broker.credentials.save(file := tmp_path / "credentials.json")
        for each in households:
            ndsm.start("meter", "--households", each, "--credentials", file)
        ndsm("utility", "--settings", stored / "settings.json", "--credentials", file, "--out", "run")
    # Only the scenario has the true discomfort.
    shutil.copy(stored / "scenario.toml", tmp_path / "run")
    ndsm("export", "run")
    assert files(tmp_path / "run") == files(stored)
