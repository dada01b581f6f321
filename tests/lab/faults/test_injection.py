import json
import os
import signal

import pytest

from ndsm import InputError
from ndsm_lab import Result, load_scenario, simulate
from ndsm_lab.control import injection
from ndsm_lab.control.injection import inject
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve


async def paused_at(operator, day):
    await operator.until(lambda: operator.pace and operator.pace.paused and operator.pace.pause_at == day)


def instances(operator, host):
    return {json.loads(operator.heard[topic].body)["instance"] for topic in host.status_topics()}


def launch(scenario, tmp_path, engine=None):
    fleet, folder = resolve(scenario), RunFolder(tmp_path / "run")
    folder.claim(fleet)
    return launched(fleet, folder, Launch(engine, pause_at=0))


@pytest.mark.parametrize("hosting", ["shared", "concentrator"])
async def test_injected_faults_hold_from_their_day_survive_a_restart_and_replay(
    street, tmp_path, tables, silences, hosting
):
    groups = [{"name": "a", "count": 4, "changes": [{"day": 4, "scale": 1.01}]}, street.households[1]]
    scenario = street.changed(households=groups, network={"hosting": hosting, "deadline_seconds": 1})
    async with launch(scenario, tmp_path, "nats" if hosting == "shared" else None) as grid:
        operator = grid.operator
        await paused_at(operator, 0)
        days = [
            await inject(operator, {"kind": "drop", "meter": "b-0"}, for_days=1),
            await inject(operator, {"kind": "drop", "meter": "a-*", "topic": "programme"}, for_days=1),
            await inject(operator, {"kind": "partition", "meter": "b-1"}, for_days=1),
            await inject(operator, {"kind": "overdraw", "meter": "b-0", "from_day": 1}, for_days=2),
            await inject(operator, {"kind": "misreport", "meter": "a-0", "factor": 3}),
        ]
        await operator.request("resume", day=2)
        await paused_at(operator, 2)
        host = next(place for place in grid.places if "b-0" in place.ids)
        earlier = instances(operator, host)
        os.kill(grid.supervisor.running[host.name].pid, signal.SIGKILL)
        await operator.until(lambda: earlier.isdisjoint(instances(operator, host)))
        await operator.request("resume")
        await grid.finished()
    result = Result.export(grid.folder)
    assert days == [0, 0, 0, 1, 1]
    assert silences(result) == [(0, "b-0"), (0, "b-1")]
    assert [(row.day, row.meter) for row in result.meters if row.outcome == "deviated"] == [
        (1, "b-0"),
        (2, "b-0"),
    ]
    assert (4, "misreport", "a-0", "") in result.strikes
    assert tables(simulate(load_scenario(grid.folder.path / "replay.toml"))) == tables(result)


async def test_what_cannot_be_injected_is_refused_and_leaves_the_run_alone(
    street, tmp_path, tables, monkeypatch
):
    monkeypatch.setattr(injection, "_LISTING_SECONDS", 0.1)
    async with launch(street.changed(network={"hosting": "concentrator"}), tmp_path) as grid:
        operator = grid.operator
        await paused_at(operator, 0)
        await operator.request("resume", day=2)
        await paused_at(operator, 2)
        for fault, message in (
            ({"kind": "silent", "meter": "c-*"}, "matches no meter that ndsm runs. Ids look like a-0"),
            ({"kind": "silent", "meter": "a-0", "days": [1, 3]}, "Day 1 has already begun"),
            ({"kind": "silent", "meter": "a-0", "from_day": 6}, "would have no effect"),
            ({"kind": "silent", "meter": "a-0", "days": [3], "for_days": 1}, "Keep one"),
            ({"kind": "silent"}, "meter: missing"),
            ({"kind": "kill-utility"}, "only the launcher"),
        ):
            with pytest.raises(InputError, match=message):
                await inject(operator, fault)
        assert (await operator.request("direct", content={"kind": "nonsense"})).accepted
        await operator.request("resume")
        await grid.finished()
    assert tables(Result.export(grid.folder)) == tables(simulate(street))
    assert load_scenario(grid.folder.path / "replay.toml").faults == ()
