import asyncio
import json
import os
import signal
import socket
from contextlib import asynccontextmanager

import psutil
import pytest

from ndsm import InputError, NdsmError
from ndsm_broker.credentials import OPERATOR_LOGINS
from ndsm_lab import Drop, Duplicate, Freeze, Kill, KillBroker, KillUtility, Reorder, Result, run, simulate
from ndsm_lab.control.operator import operating
from ndsm_lab.launch import supervisor
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve

TIRING = """
from ndsm_meter import Obedient

class Tiring(Obedient):
    def __init__(self):
        self.days = set()

    def decide(self, situation):
        self.days.add(situation.day)
        return [kwh + len(self.days) * (slot == 0) / 8 for slot, kwh in enumerate(super().decide(situation))]
"""


def signals(result):
    return [strike[:3] for strike in result.strikes if strike.detail.startswith("process")]


def pids(folder):
    return json.loads((folder.path / "processes.json").read_text())


@asynccontextmanager
async def held(scenario, tmp_path, day):
    fleet, folder = resolve(scenario), RunFolder(tmp_path / "run")
    folder.claim(fleet)
    async with launched(fleet, folder, Launch(pause_at=day)) as grid:
        await paused_at(grid.operator, day)
        yield grid


async def paused_at(operator, day):
    await operator.until(lambda: operator.pace and operator.pace.paused and operator.pace.pause_at == day)


@pytest.mark.slow
async def test_thirty_days_of_lost_messages_and_kills_give_the_clean_results(street, engine, tables):
    clean = street.changed(days=30, mechanism={"punishment": "grim"})
    result = await run(
        clean.with_fault(
            Drop(meter="*", probability=0.2),
            Duplicate(meter="*", probability=0.2),
            Reorder(meter="*", probability=0.2, seconds=0.03),
            Kill(meter="a-*", days=[0, 7]),
            Kill(meter="b-1", days=[29]),
            KillUtility(days=[7, 12]),
            KillBroker(days=[12, 20]),
        ),
        engine=engine,
    )
    assert tables(result) == tables(simulate(clean))
    assert signals(result) == [
        *((day, "kill", f"a-{number}") for day in (0, 7) for number in range(4)),
        (7, "kill-utility", "ndsm-utility"),
        (12, "kill-broker", "ndsm-broker"),
        (12, "kill-utility", "ndsm-utility"),
        (20, "kill-broker", "ndsm-broker"),
        (29, "kill", "b-1"),
    ]
    assert len({strike.detail for strike in result.strikes if strike.kind.startswith("kill")}) == 13
    assert {"drop", "duplicate", "reorder"} < {strike.kind for strike in result.strikes}


async def test_scripted_kills_land_on_their_days_and_never_exhaust_the_restarts(street, tables, tmp_path):
    (tmp_path / "tiring.py").write_text(TIRING)
    groups = [street.households[0], {"name": "b", "count": 2, "behaviour": "tiring:Tiring"}]
    scenario = street.changed(days=10, households=groups, behaviour_folder=str(tmp_path))
    scenario = scenario.with_fault(Kill(meter="b-0", from_day=3))
    result = await run(scenario)
    # Its load shows how many days it remembers.
    assert [round(8 * (row.total_kwh - 10)) for row in result.meter("b-0")] == list(range(1, 11))
    assert len(signals(result)) > supervisor.MOST_RESTARTS
    assert tables(result) == tables(simulate(scenario))


async def test_a_frozen_meter_is_stopped_and_silent_alone(street, tmp_path, tables, silences):
    scenario = street.changed(network={"hosting": "concentrator", "deadline_seconds": 1}).with_fault(
        Freeze(meter="b-0", days=[1, 2]), Freeze(meter="a-0", days=[4], seconds=0.1)
    )
    async with held(scenario, tmp_path, 2) as grid:
        assert psutil.Process(pids(grid.folder)["b-0"]).status() == psutil.STATUS_STOPPED
        await grid.operator.request("resume")
        await grid.finished()
    result = Result.export(grid.folder)
    assert silences(result) == [(1, "b-0"), (2, "b-0")]
    assert signals(result) == [(1, "freeze", "b-0"), (2, "freeze", "b-0"), (4, "freeze", "a-0")]
    assert tables(result) == tables(simulate(scenario))


async def test_a_restart_of_a_meter_that_missed_the_plan_is_simulated_too(street, tables):
    missed = street.changed(network={"enrolment_seconds": 3}).with_fault(
        Drop(meter="a-0", topic="offer", days=[0])
    )
    scenario = missed.with_fault(Kill(meter="a-0", days=[1]))
    assert tables(await run(scenario)) == tables(simulate(scenario)) != tables(simulate(missed))


async def test_an_operators_pause_and_the_launchers_hold_both_stand(street, tmp_path, caplog):
    scenario = street.with_fault(
        Kill(meter="a-0", days=[1, 3, 5]), {"kind": "silent", "meter": "b-0", "days": [3]}
    )
    async with held(scenario.changed(network={"deadline_seconds": 1}), tmp_path, 0) as grid:
        await grid.operator.request("resume", day=3)
        with grid.access.lease(OPERATOR_LOGINS) as login:
            async with operating(login) as other:
                await paused_at(other, 3)
                assert other.price.day == 2
                await grid.operator.until(lambda: grid.operator.launcher_pause == 5)
                await other.request("resume")
                await other.until(lambda: other.price.day >= 4)
        await grid.finished()
    assert "come late" not in caplog.text
    assert [day for day, *_ in signals(Result.export(grid.folder))] == [1, 3, 5]


async def test_processes_killed_by_hand_in_mid_day_come_back(street, tmp_path, tables):
    clean = street.changed(days=9)
    async with held(
        clean.with_fault({"kind": "delay", "meter": "a-0", "seconds": 0.03}), tmp_path, 1
    ) as grid:
        for day, name in ((3, "a-0"), (5, "ndsm-utility"), (7, "ndsm-broker")):
            await grid.operator.request("resume", day=day)
            os.kill(before := pids(grid.folder)[name], signal.SIGKILL)
            await paused_at(grid.operator, day)
            assert pids(grid.folder)[name] != before
        await grid.operator.request("resume")
        await grid.finished()
    assert tables(Result.export(grid.folder)) == tables(simulate(clean))


async def test_a_broker_that_keeps_dying_ends_the_run(street, tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "MOST_RESTARTS", 0)
    async with held(street, tmp_path, 1) as grid:
        await asyncio.to_thread(grid.broker.kill)
        with pytest.raises(NdsmError, match=r"ndsm-broker ended 1 times.*--resume"):
            await grid.finished()


async def test_kill_broker_refuses_someone_elses_broker(street, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as theirs:
        url = f"mqtt://127.0.0.1:{theirs.getsockname()[1]}"
        with pytest.raises(InputError, match="kills only a broker that this run started"):
            await run(street.with_fault(KillBroker(days=[1])), tmp_path / "out", broker=url)
    assert not (tmp_path / "out").exists()


def test_simulate_says_that_it_sends_no_signals(street, tables, caplog):
    result = simulate(street.with_fault(Kill(meter="*", probability=0.5), KillUtility(days=[2])))
    assert "sends no signals for kill, kill-utility" in caplog.text
    assert tables(result) == tables(simulate(street))


async def test_a_status_that_is_missed_after_a_brokers_restart_is_fetched_again(street, tmp_path, caplog):
    scenario = street.changed(network={"hosting": "concentrator"}).with_fault(KillBroker(days=[2]))
    async with held(scenario, tmp_path, 1) as grid:
        receive, missed = grid.operator.receive, []

        def miss_one(envelope, now):
            if envelope.topic == "utility/status" and not missed:
                return missed.append(envelope) or ()
            return receive(envelope, now)

        grid.operator.receive = miss_one
        await grid.operator.request("resume")
        await grid.finished()
    assert missed
    assert "No word" not in caplog.text
