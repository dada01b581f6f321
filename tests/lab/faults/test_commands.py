"""`ndsm inject` and `ndsm run --resume`, on runs in other processes."""

import json
import signal

import psutil
import pytest

from ndsm_lab import Delay, Kill, KillUtility, Silent, load_scenario, simulate
from ndsm_lab.faults.journal import read_strikes


def start_until(ndsm, text, *arguments):
    process = ndsm.start("run", *arguments)
    assert any(text in line for line in process.stderr)
    return process


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
@pytest.mark.slow
def test_a_stopped_run_resumes_with_its_later_signals(ndsm, street, save, tables, tmp_path, stop, status):
    clean = street.changed(days=10).with_fault(Silent(meter="b-0", days=[3]))
    clean = clean.changed(network={"deadline_seconds": 1.5})
    scenario = clean.with_fault(Kill(meter="a-0", days=[1, 8]), KillUtility(days=[5]))
    process = start_until(ndsm, "3 of 10 days", save(scenario), "--out", "out")
    children = [
        psutil.Process(pid) for pid in json.loads((tmp_path / "out/processes.json").read_text()).values()
    ]
    process.send_signal(stop)
    assert process.wait() == status
    while any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in children):
        psutil.wait_procs(children, timeout=0.05)

    resumed = ndsm("run", "--resume", "--out", "out")

    assert "Day 5: kill-utility struck" in resumed.stderr
    assert tables(tmp_path / "out") == tables(simulate(clean))
    strikes = read_strikes(tmp_path / "out/logs/faults.jsonl")
    assert [strike.day for strike in strikes if strike.kind.startswith("kill")] == [1, 5, 8]


@pytest.mark.slow
def test_an_injected_run_plays_again_from_its_folder(ndsm, street, save, tables, tmp_path):
    scenario = street.changed(days=2000).with_fault(Delay(meter="b-1", topic="action", seconds=0.05))
    process = start_until(ndsm, "Meters:", save(scenario), "--out", "out")

    once = ndsm("inject", "out", "overdraw", "--meter", "a-*", "--once")
    later = ndsm("inject", "drop", "--credentials", "out/credentials.json", "--meter", "a-?", "--day", 1999)
    nobody = ndsm("inject", "out", "drop", "--meter", "z-*", status=2)

    day = int(once.stdout.removeprefix("Injected overdraw for a-*, on day ").rstrip(".\n"))
    assert later.stdout == "Injected drop for a-?, on day 1999.\n"
    assert "'z-*' matches no meter" in nobody.stderr
    process.send_signal(signal.SIGINT)
    process.wait()
    played = tables(tmp_path / "out")
    replay = load_scenario(tmp_path / "out/replay.toml")
    assert [fault.kind for fault in replay.faults] == ["delay", "overdraw", "drop"]
    again = simulate(replay.changed(days=played[0].count(b"\n") - 1))
    assert tables(again) == played
    assert [row.day for row in again.days if row.deviated] == [day]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["out", "drop", "--meter", "a-0", "--fraction", "0.5"], "fraction: unknown key"),
        (["out", "--meter", "a-0"], "Name a fault"),
        (["elsewhere", "drop", "--meter", "a-0"], "holds no run"),
        (["out", "drop", "--meter", "a-0"], "has ended"),
    ],
)
def test_inject_names_what_is_wrong(ndsm, street, tmp_path, arguments, message):
    simulate(street, tmp_path / "out")
    assert message in ndsm("inject", *arguments, status=2).stderr
