import asyncio
import csv
from types import SimpleNamespace

import pytest

from ndsm_broker.credentials import VIEWER_LOGINS, issue_credentials
from ndsm_broker.local import LocalBroker
from ndsm_broker.login import Access
from ndsm_lab import Result, Scenario
from ndsm_lab.hosting.placement import concentrators, lone_meters, place
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_views.monitor.recording import Recorder
from ndsm_views.monitor.tap import tapping

TROUBLE = Scenario(
    days=6,
    mechanism={"punishment": "personal"},
    households=[
        {"name": "a", "count": 10, "type": "type1", "hosting": "shared"},
        {"name": "b", "count": 10, "type": "type1", "hosting": "concentrator"},
    ],
    network={"deadline_seconds": 1},
    faults=[
        {"kind": "deviate", "meter": "*", "days": [1, 2], "probability": 0.5},
        # Just within the tolerance, and just over it.
        {"kind": "overdraw", "meter": "?-[12]", "days": [3, 4], "kwh": 0.0009},
        {"kind": "overdraw", "meter": "?-3", "days": [4], "kwh": 0.0011},
        {"kind": "silent", "meter": "?-4", "days": [5]},
    ],
)


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    return recorded_run(TROUBLE, tmp_path_factory.mktemp("recorded"))


@pytest.fixture(scope="session")
def recorded_real_days(tmp_path_factory):
    scenario = TROUBLE.changed(
        days=8,
        mechanism={"learning_days": 3, "foresight": "perfect"},
        households=[group.model_dump(exclude_none=True) | {"variation": 0.2} for group in TROUBLE.households],
        faults=[
            {"kind": "deviate", "meter": "*", "days": [3, 4, 5], "probability": 0.5},
            {"kind": "silent", "meter": "?-4", "days": [7]},
        ],
    )
    return recorded_run(scenario, tmp_path_factory.mktemp("recorded"))


@pytest.fixture
def recorded_rebate(tmp_path):
    faults = [{"kind": "deviate", "meter": "?-1"}]
    return recorded_run(TROUBLE.changed(days=2, mechanism={"kind": "rebate"}, faults=faults), tmp_path)


def recorded_run(scenario, root):
    """A real run, recorded from before its utility starts, and the utility's own account of it."""
    fleet, folder, file = resolve(scenario), RunFolder(root / "run"), root / "traffic.jsonl"

    async def record():
        ended = asyncio.Event()

        def notice_the_end(event):
            if getattr(getattr(event, "message", None), "stage", None) == "finished":
                ended.set()

        with folder.started(fleet), Recorder(file, "local") as recorder:
            async with tapping(
                broker.credentials.endpoint(VIEWER_LOGINS[0]), [recorder.take, notice_the_end]
            ):
                async with launched(fleet, folder, Launch(access=Access(broker.credentials))) as grid:
                    await grid.finished()
                await ended.wait()

    places = place(fleet)
    credentials = issue_credentials("local", lone_meters(fleet, places), concentrators(places))
    with LocalBroker(root / "broker", credentials) as broker:
        asyncio.run(record())
    Result.export(folder)
    with (folder.path / "meters.csv").open() as rows:
        return SimpleNamespace(file=file, folder=folder.path, meters=list(csv.DictReader(rows)))


@pytest.fixture
def broker(tmp_path):
    """As `ndsm broker` leaves it, in ndsm-grid."""
    with LocalBroker(tmp_path / "ndsm-grid", issue_credentials("local", ["a-0"])) as started:
        started.credentials.save(tmp_path / "ndsm-grid" / "credentials.json")
        yield started
