"""Real days over MQTT give the bytes of `simulate`, however they are hosted, struck or stopped."""

import asyncio
import shutil

import pytest
from pytest import approx

from games import files
from ndsm_lab import (
    Corrupt,
    Delay,
    Deviate,
    Drop,
    Duplicate,
    Freeze,
    Kill,
    KillBroker,
    KillUtility,
    Misreport,
    Overdraw,
    Partial,
    Partition,
    Reorder,
    Result,
    load_scenario,
    run,
    simulate,
)
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from real_days.streets import first_request, judged

HOUSEHOLD_FAULTS = (
    Deviate(meter="*", days=[9, 10, 11, 12]),
    Partial(meter="*", days=[13, 14]),
    Overdraw(meter="*1"),
    Misreport(meter="*2", factor=0.5),
)


@pytest.mark.parametrize(
    ("hosting", "rules"),
    [
        ("process", {}),
        ("shared", {"evidence": "whole_house"}),
        ("concentrator", {"foresight": "perfect", "punishment": "finite", "punishment_days": 2}),
    ],
)
async def test_every_hosting_gives_the_simulations_files_through_faults_and_kills(
    street, hosting, rules, caplog
):
    scenario = street.changed(days=18, mechanism=rules, network={"hosting": hosting})
    scenario = scenario.with_fault(*HOUSEHOLD_FAULTS)
    kills = KillUtility(days=[12]), KillBroker(days=[14]), Kill(meter="*3", days=[15])
    expected, result = simulate(scenario), await run(scenario.with_fault(*kills))
    assert {strike.kind for strike in result.strikes} == {each.kind for each in (*HOUSEHOLD_FAULTS, *kills)}
    assert files(result.folder) == files(expected.folder)
    assert result.summary == expected.summary
    assert "does not repeat" not in caplog.text


def test_message_faults_that_heal_change_nothing(street, undisturbed):
    faults = [kind(meter="*", probability=0.1) for kind in (Drop, Delay, Duplicate, Reorder, Corrupt)]
    result = simulate(street.with_fault(*faults))
    assert {strike.kind for strike in result.strikes} == {fault.kind for fault in faults}
    assert files(result.folder) == files(undisturbed.folder)


async def test_a_frozen_and_a_cut_off_meter_are_silent_as_in_the_simulation(street, undisturbed):
    day, name = first_request(undisturbed)
    other = "synthetic-000" if name != "synthetic-000" else "synthetic-001"
    scenario = street.changed(days=day + 3, network={"hosting": "concentrator", "deadline_seconds": 2})
    scenario = scenario.with_fault(Freeze(meter=name, days=[day]), Partition(meter=other, days=[day]))
    result = await run(scenario)
    assert set(judged(result, "silent")) == {(day, name), (day, other)}
    assert files(result.folder) == files(simulate(scenario).folder)


@pytest.mark.slow
def test_a_run_resumes_with_more_days_but_not_past_its_data(street, undisturbed, ndsm, tmp_path):
    simulate(street.changed(days=13, network={"hosting": "concentrator"}), tmp_path / "run")
    before = files(tmp_path / "run")
    refusal = ndsm("run", "--resume", "--out", "run", "--days", 25, status=2).stderr
    assert "the data hold 24 days from 2025-01-01, and the run has 25. Lower days" in refusal
    assert files(tmp_path / "run") == before
    assert "Captured" in ndsm("run", "--resume", "--out", "run", "--days", 24).stdout
    assert files(tmp_path / "run") == files(undisturbed.folder)


@pytest.mark.slow
async def test_an_injected_refusal_strikes_and_replays(street, undisturbed, ndsm, tmp_path):
    day, name = first_request(undisturbed)
    fleet, folder = resolve(street.changed(network={"hosting": "concentrator"})), RunFolder(tmp_path / "run")
    folder.claim(fleet)
    async with launched(fleet, folder, Launch(pause_at=day)) as grid:
        await grid.operator.until(lambda: grid.operator.pace and grid.operator.pace.paused)
        await asyncio.to_thread(ndsm, "inject", "run", "deviate", "--meter", name, "--once")
        await grid.operator.request("resume")
        await grid.finished()
    assert judged(Result.export(folder), "deviated") == [(day, name)]
    assert files(simulate(load_scenario(folder.path / "replay.toml")).folder) == files(folder.path)


def test_a_test_plays_an_external_recorded_home(street, ndsm_grid):
    yours = {"name": "own", "variation": 0.3, "load_kwh": [0.2] * 17 + [2] * 4 + [0.2] * 3, "external": True}
    groups = [*street.document()["households"], yours | {"max_discomfort": 2}]
    scenario = street.changed(days=14, households=groups, network={"hosting": "concentrator"})
    grid = ndsm_grid(scenario)
    meter, days = grid.play("own-0"), set()
    for situation in meter:
        days.add(tuple(situation.desired_kwh))
        meter.answer(situation.recommended_kwh)
    result = grid.result()
    assert len(days) == 14
    assert any(row.asked for row in result.meter("own-0"))
    assert files(result.folder) == files(simulate(scenario).folder)


def test_a_ledger_alone_gives_the_results_as_the_utility_saw_them(undisturbed, tmp_path):
    shutil.copy(undisturbed.folder / "ledger.sqlite", tmp_path)
    summary = Result.export(RunFolder(tmp_path)).summary
    assert summary.discomfort == "declared"
    assert dict(summary.scored) == approx(dict(undisturbed.summary.scored), rel=1e-5)
