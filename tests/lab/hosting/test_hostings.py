"""How a fleet is hosted never shows in its results."""

import asyncio
import os

import psutil
import pytest

from games import files
from ndsm.runner import MqttRunner
from ndsm_lab import Deviate, Misreport, Overdraw, Partial, Result, Scenario, Silent, run, simulate
from ndsm_lab.hosting import placement
from ndsm_lab.hosting.placement import divide, hosts, place
from ndsm_lab.launch import supervisor
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.launch.processes import KILL
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.system.limits import CAN_FORK

MIX = ("process", "shared", "concentrator")
FAULTS = (
    Deviate(meter="a-*", days=[1], probability=0.5),
    Partial(meter="*", days=[3], probability=0.7),
    Overdraw(meter="b-1", days=[2]),
    Misreport(meter="c-0", factor=0.5),
    Silent(meter="c-*", days=[4]),
)


def street(hostings, **keys):
    groups = [{"count": 6}, {"count": 3, "type": "type2"}, {"count": 3, "type": "type3"}]
    households = [group | {"hosting": hosting} for group, hosting in zip(groups, hostings, strict=True)]
    mechanism = {"discount": 0.98, "punishment": "personal"}
    return Scenario(days=6, households=households, mechanism=mechanism).changed(**keys)


def grid_of(scenario, path, **launch):
    fleet, folder = resolve(scenario), RunFolder(path)
    folder.claim(fleet)
    return launched(fleet, folder, Launch(**launch))


async def held(grid):
    await grid.operator.until(lambda: grid.operator.pace and grid.operator.pace.paused)


@pytest.mark.parametrize(
    "hostings", [*(pytest.param([each] * 3, marks=pytest.mark.slow) for each in MIX), MIX], ids=[*MIX, "mix"]
)
async def test_every_hosting_gives_the_simulations_files_through_household_faults(hostings):
    scenario = street(hostings, network={"deadline_seconds": 2}).with_fault(*FAULTS)
    expected, result = simulate(scenario), await run(scenario)
    assert {strike.kind for strike in result.strikes} == {fault.kind for fault in FAULTS}
    assert {row.outcome for row in result.meters} == {"followed", "deviated", "silent"}
    assert files(result.folder) == files(expected.folder)


async def test_a_mix_over_several_concentrators_and_hosts_gives_the_simulations_files(engine, monkeypatch):
    scenario = street(MIX[::-1], days=9)
    expected = simulate(scenario)
    monkeypatch.setattr(placement, "METERS_PER_HOST", {"process": 1, "shared": 2, "concentrator": 2})
    assert len(place(resolve(scenario))) == 3 + 2 + 3
    result = await run(scenario, engine=engine)
    assert files(result.folder) == files(expected.folder)


async def test_an_external_meter_takes_its_turns_among_concentrated_ones(tmp_path):
    households = [{"count": 1200}, {"name": "A", "external": True}]
    scenario = Scenario(days=4, households=households, mechanism={"discount": 0.98})
    async with grid_of(scenario, tmp_path) as grid:
        assert [each.hosting for each in grid.places] == ["concentrator"]
        (host,) = hosts(grid.fleet, list(divide("process", ["A-0"])))
        await asyncio.gather(
            MqttRunner(host.clients()[0], grid.access.endpoint("A-0")).run(), grid.finished()
        )
    result, expected = Result.export(grid.folder), simulate(scenario)
    assert {row.asked for row in result.meter("A-0")} == {0, 1}
    assert files(result.folder) == files(expected.folder)


async def test_a_dead_concentrator_makes_its_meters_silent_and_standbys_cover(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "MOST_RESTARTS", 0)
    households = [{"count": 3, "hosting": "concentrator"}, {"count": 12, "hosting": "shared"}]
    scenario = street(MIX, days=7, households=households, network={"deadline_seconds": 2})
    async with grid_of(scenario, tmp_path, pause_at=6) as grid:
        await held(grid)
        grid.supervisor.running["concentrator0"].signal(KILL)
        await grid.supervisor.running["concentrator0"].ended
        await grid.operator.request("resume")
        await grid.finished()
    result, undisturbed = Result.export(grid.folder), simulate(scenario)
    silent = [row for row in result.meters if row.outcome == "silent"]
    assert [(row.day, row.meter) for row in silent] == [(6, "a-0"), (6, "a-1"), (6, "a-2")]
    missing, last = sum(row.asked for row in silent), result.days[6]
    assert missing
    assert last.asked == undisturbed.days[6].asked + missing
    assert (last.state, last.peak_price) == ("cooperating", 0.1)
    assert last.peak_kwh <= last.threshold_kwh


@pytest.mark.skipif(not CAN_FORK, reason="needs the fork server")
async def test_forked_meters_are_killed_one_by_one_and_each_comes_back_alone(tmp_path):
    scenario = street(["process"] * 3)
    async with grid_of(scenario, tmp_path, pause_at=2) as grid:
        await held(grid)
        running, names = grid.supervisor.running, grid.fleet.ids
        (parent,) = {psutil.Process(running[name].pid).ppid() for name in names}
        assert parent != os.getpid()
        for victim in names:
            before = {name: running[name].pid for name in names}
            running[victim].signal(KILL)
            assert await running[victim].ended == -KILL
            await grid.supervisor.live(victim)
            assert [name for name in names if running[name].pid != before[name]] == [victim]
        await grid.operator.request("resume")
        await grid.finished()
    expected = simulate(scenario)
    assert files(Result.export(grid.folder).folder) == files(expected.folder)


@pytest.mark.parametrize(
    ("count", "hosting", "processes"),
    [(100, "process", 100), (101, "shared", 1), (1000, "shared", 1), (10_001, "concentrator", 3)],
)
def test_auto_chooses_by_the_size_of_the_fleet(count, hosting, processes):
    places = place(resolve(Scenario(households=[{"count": count}])))
    assert [each.hosting for each in places] == [hosting] * processes


@pytest.mark.parametrize("hosting", ["process", "shared"])
async def test_a_meter_may_have_the_name_of_a_host(tmp_path, hosting):
    names = ("shared0", "concentrator0")
    rows = [f"{name},2013-01-14 {hour:02}:00,0.{1 + hour % 3}" for name in names for hour in range(24)]
    (tmp_path / "homes.csv").write_text("\n".join(["id,time,kWh", *rows]))
    groups = [{"count": 6, "hosting": each} for each in ("shared", "concentrator")]
    groups.append({"data": str(tmp_path / "homes.csv"), "hosting": hosting, "shiftable": 0})
    scenario = street(MIX, days=2, households=groups, network={"enrolment_seconds": 20})
    places = place(resolve(scenario))
    assert len({each.name for each in places}) == len(places)
    result = await run(scenario)
    assert set(names) < {row.meter for row in result.meters if row.outcome == "followed"}
    assert files(result.folder) == files(simulate(scenario, tmp_path / "memory").folder)
