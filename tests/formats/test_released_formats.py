"""What an earlier release stored still opens. Add a folder for a new version; never rewrite one.

Each holds a run of invented homes, stopped in the middle of a punishment after five of its ten days, and the
CSV files of all ten.
"""

import shutil
from pathlib import Path

import pytest

from games import files
from ndsm_broker.credentials import Credentials

pytestmark = pytest.mark.parametrize(
    "stored", sorted(Path(__file__).parent.glob("version-*")), ids=lambda folder: folder.name
)


def test_a_stored_run_is_exported_and_continued(stored, ndsm, tmp_path):
    run = shutil.copytree(stored, tmp_path / "run", ignore=shutil.ignore_patterns("*.csv", "*.json*"))
    ndsm("export", run)
    assert [text.count(b"\n") for text in files(run)] == [1 + 5, 1 + 2 * 6 + 3 * 7]
    assert all(whole.startswith(part) for whole, part in zip(files(stored), files(run), strict=True))
    ndsm("run", "--resume", "--days", 10, "--out", run)
    assert files(run) == files(stored)


def test_stored_credentials_open(stored):
    assert Credentials.load(stored / "credentials.json").endpoint("a-0").password == "not-a-secret"
