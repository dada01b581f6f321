import csv
import json
import signal
import socket

import psutil
import pytest

from games import files
from ndsm_broker.credentials import issue_credentials
from ndsm_broker.local import LocalBroker
from ndsm_lab import Scenario, load_scenario

SMALL = "days = 6\n[tariff]\nshifters = 1\n[mechanism]\ndiscount = 0.9\n[[households]]\ncount = 4\n"
IDS = ["a-0", "a-1", "a-2", "a-3"]


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    return "small.toml"


def read_until(stream, text):
    assert any(text in line for line in stream), f"{text!r} never came"


def test_the_default_run_equals_the_simulation_byte_for_byte(ndsm, tmp_path, engine):
    done = ndsm("run", "--engine", engine, "--out", "run")
    assert {"mosquitto": "Broker: Mosquitto", "nats": "Broker: the NATS server"}[engine] in done.stderr
    assert "30 in 30 processes" in done.stderr
    assert all(
        figure in done.stdout for figure in ("48.950", "35.208", "25.460", "8.0 asked", "Results: run")
    )
    ndsm("simulate", "--out", "memory")
    assert files(tmp_path / "run") == files(tmp_path / "memory")
    days, meters = (text.decode().splitlines() for text in files(tmp_path / "run"))
    assert days[:2] == [
        "day,date,state,asked,deviated,silent,peak_kwh,threshold_kwh,peak_price,bill,discomfort",
        "0,2026-01-05,cooperating,8,0,0,25.46,25.65,0.1,29.0,6.208",
    ]
    assert meters[:2] == [
        "day,meter,asked,outcome,index,window_kwh,total_kwh,bill,discomfort",
        "0,a-0,1,followed,0.8,0.57,10.0,1.0,0.776",
    ]
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    wanted = {"meters": 30, "days": 30, "mean_daily_cost": 35.208, "deviations": 0, "days_over_threshold": 0}
    assert wanted.items() <= summary.items()


def test_no_secret_reaches_the_output_the_logs_or_the_results(ndsm, small, tmp_path):
    done = ndsm("run", small, "--out", "run")
    passwords = json.loads((tmp_path / "run" / "credentials.json").read_text())["passwords"].values()
    assert not any(password in done.stdout + done.stderr for password in passwords)
    for path in (tmp_path / "run").rglob("*"):
        if path.is_file() and any(password.encode() in path.read_bytes() for password in passwords):
            assert path.stat().st_mode & 0o077 == 0
            assert path.name == "credentials.json" or path.parent.name == "broker"


def test_a_used_folder_is_never_overwritten_and_export_writes_the_same_again(ndsm, small, tmp_path):
    ndsm("simulate", small, "--out", "run")
    written = files(tmp_path / "run")
    for command in ("run", "simulate", "utility"):
        assert "never overwritten" in ndsm(command, "--out", "run", status=2).stderr
    (tmp_path / "run" / "meters.csv").unlink()
    ndsm("export", "run")
    assert files(tmp_path / "run") == written
    assert "no such ledger" in ndsm("export", ".", status=2).stderr


@pytest.mark.slow
def test_a_run_resumes_for_more_days_without_its_data_file(ndsm, tmp_path):
    with (tmp_path / "homes.csv").open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["LCLid", "DateTime", "KWH/hh (per half hour)"])
        for home in range(8):
            for half in range(96):
                stamp = f"2013-01-{14 + half // 48} {half % 48 // 2:02}:{half % 2 * 30:02}:00"
                rows.writerow([f"MAC{home}", stamp, 0.6 + home / 100 if half % 48 in (36, 37) else 0.1])
    ndsm("simulate", "--data", "homes.csv", "--days", 5, "--out", "whole")
    ndsm("simulate", "--data", "homes.csv", "--days", 2, "--out", "part")
    (tmp_path / "homes.csv").unlink()
    ndsm("run", "--resume", "--days", 5, "--out", "part")
    assert files(tmp_path / "part") == files(tmp_path / "whole")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_stops_every_child_and_keeps_the_settled_days(ndsm, tmp_path, stop):
    (tmp_path / "slow.toml").write_text(SMALL + "[network]\nday_seconds = 3600\n")
    running = ndsm.start("run", "slow.toml", "--out", "run")
    read_until(running.stderr, "1 of 6 days settled")
    children = psutil.Process(running.pid).children(recursive=True)
    assert len(children) >= 6
    running.send_signal(stop)
    assert "days settled: 1." in running.stderr.read()
    assert running.wait() == 130
    assert not psutil.wait_procs(children, timeout=30)[1]
    assert len((tmp_path / "run" / "days.csv").read_text().splitlines()) == 2
    assert not list((tmp_path / "run").glob("ledger.sqlite-*"))


def test_an_unreachable_goal_exits_2_and_leaves_no_folder(ndsm, tmp_path):
    (tmp_path / "greedy.toml").write_text(SMALL.replace("shifters = 1", "peak_reduction = 0.5"))
    for command in ("run", "simulate"):
        assert "is within reach" in ndsm(command, "greedy.toml", "--out", "run", status=2).stderr
        assert not (tmp_path / "run").exists()


def test_an_unreachable_broker_is_named(ndsm, small, tmp_path):
    with socket.socket() as bound_but_deaf:
        bound_but_deaf.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{bound_but_deaf.getsockname()[1]}"
        assert f"Cannot reach the broker at {url}" in ndsm("run", small, "--broker", url, status=1).stderr


def test_an_existing_broker_is_used_and_a_wrong_password_is_named(ndsm, small, tmp_path, engine):
    with LocalBroker(tmp_path / "broker", issue_credentials("local", IDS), engine=engine) as broker:
        broker.credentials.save(tmp_path / "logins.json")
        wrong = ndsm(
            "run", small, "--broker", broker.urls[0], status=2, NDSM_USERNAME="a-0", NDSM_PASSWORD="guess"
        )
        assert "wrong or missing password" in wrong.stderr
        assert "guess" not in wrong.stderr
        # The second run meets all that the first left retained.
        for out in ("first", "second"):
            ndsm("run", small, "--broker", broker.urls[0], "--credentials", "logins.json", "--out", out)
    assert files(tmp_path / "first") == files(tmp_path / "second")


@pytest.mark.parametrize("order", ["meter utility broker", "broker utility meter", "utility broker meter"])
@pytest.mark.slow
def test_the_three_parts_work_alone_started_in_any_order(ndsm, small, tmp_path, order):
    ndsm("simulate", small, "--out", "memory")
    parts = {}
    for name in order.split():
        parts[name] = ndsm.start(name, small, *(["--out", "run"] if name == "utility" else []))
        if "broker" not in parts:
            read_until(parts[name].stderr, "Waiting for")
        elif name == "broker":
            read_until(parts[name].stdout, "Broker:")
    assert (parts["utility"].wait(), parts["meter"].wait()) == (0, 0)
    parts["broker"].send_signal(signal.SIGINT)
    assert parts["broker"].wait() == 0
    assert files(tmp_path / "run") == files(tmp_path / "memory")


def test_a_meter_process_does_not_import_numpy(ndsm, small):
    broker = ndsm.start("broker", small)
    read_until(broker.stdout, "Broker:")
    meter = ndsm.start("meter", small, "--id", "a-*", PYTHONPROFILEIMPORTTIME="1")
    ndsm.start("utility", small)
    imported = {line.rsplit("|", 1)[-1].strip() for line in meter.stderr}
    assert meter.wait() == 0
    assert "paho.mqtt.client" in imported
    assert not imported & {"numpy", "pandas", "rich", "highspy"}


def test_init_writes_the_default_scenario_and_never_overwrites(ndsm, tmp_path):
    ndsm("init")
    assert load_scenario(tmp_path / "scenario.toml") == Scenario(tariff={"peak_reduction": 0.1})
    assert "never overwritten" in ndsm("init", status=2).stderr


def test_a_utility_on_its_own_says_that_it_sends_no_signals(ndsm, tmp_path):
    (tmp_path / "kills.toml").write_text(SMALL + '[[faults]]\nkind = "kill-utility"\ndays = [1]\n')
    assert "kill-utility does not strike here" in ndsm("utility", "kills.toml", "--wait", 0, status=2).stderr
