"""Bridges among emulated households, through real brokers and processes."""

import asyncio
import csv
import json
import os
import socket
import subprocess
from datetime import date, datetime, timedelta
from pathlib import Path

import psutil
import pytest

from bridges.homes import AMSTERDAM, days_from
from bridges.ven import Ven, report, values
from ndsm_bridges.p1_emulator import PlayedDay, telegrams
from ndsm_broker.credentials import Credentials

# Its evening peak is the fleet's, and shifting costs it little, so it is the one to ask.
LOAD = [0.5] * 18 + [3.0] * 2 + [0.5] * 4
STREET = """
timezone = "Europe/Amsterdam"
mechanism.learning_days = 2
tariff.threshold_kwh = 3.2
[[households]]
load_kwh = {flat}
hosting = "shared"
[[households]]
name = "home"
k = 0.01
omega = 0.01
device = {device}
"""


def street(folder, top, device):
    (folder / "street.toml").write_text(top + STREET.format(flat=[0.5] * 24, device=device))
    return "street.toml"


def home_rows(folder):
    with (folder / "meters.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["meter"] == "home-0"]


def ended(process):
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    return errors


def read_until(process, words):
    return next(line for line in process.stderr if words in line)


def kill_bridge(folder):
    psutil.Process(json.loads((folder / "processes.json").read_text())["bridge.home"]).kill()


def test_a_week_of_telegrams_is_billed_across_a_clock_change_a_gap_and_a_killed_bridge(ndsm, tmp_path):
    week = days_from(date(2026, 10, 22), 7)
    timed = list(telegrams("meter", [PlayedDay(day, LOAD, [0] * 24) for day in week], 1800))
    gap = range(week[5].start + 3600, week[5].start + 4 * 3600)
    with socket.create_server(("127.0.0.1", 0)) as port:
        device = f'{{ kind = "p1", source = "tcp://127.0.0.1:{port.getsockname()[1]}" }}'
        # The deadline passes at once, so only the wall clock keeps each day open.
        top = "start = 2026-10-22\ndays = 7\nnetwork.deadline_seconds = 0.5"
        run = ndsm.start("run", street(tmp_path, top, device), "--out", "run")
        with port.accept()[0] as line:
            line.sendall(
                b"".join(text for when, text in timed if when <= week[2].start + 7200) + b"/X\r\n!0000\r\n"
            )
            read_until(run, "checksum: 1")
            kill_bridge(tmp_path / "run")
        with port.accept()[0] as line:
            line.sendall(
                b"".join(text for when, text in timed if when > week[2].start + 7200 and when not in gap)
            )
            assert "home-0 met bad input: checksum 1, quiet 1." in ended(run)
    rows = home_rows(tmp_path / "run")
    assert [row["outcome"] == "silent" for row in rows] == [False] * 5 + [True, False]
    del rows[5]
    assert [float(row["total_kwh"]) for row in rows] == pytest.approx([sum(LOAD)] * 6, abs=0.002)
    assert float(rows[0]["bill"]) > 0


async def test_a_bridge_runs_alone_and_its_client_is_asked_to_shift(ndsm, tmp_path):
    scenario = street(tmp_path, "days = 3", '{ kind = "openadr", remote = true }')
    run = ndsm.start("run", scenario, "--out", "run", "--engine", "nats")
    bridge = ndsm.start("bridge", scenario, "--credentials", "run/external/home-0.json")
    read_until(bridge, "OpenADR is served")
    login = tmp_path / "ndsm-bridge" / "external" / "home-0.json"
    assert list(Credentials.load(login).passwords) == ["home-0"]
    ven = await Ven(**json.loads(login.read_text())["openadr"]).log_in()
    for day in range(3):
        while len(events := await ven("GET", "/events")) <= day:
            await asyncio.sleep(0.05)
        event = events[0]
        await ven("POST", "/reports", report(event, LOAD))
    assert values(event, "SIMPLE") == [0] * 18 + [1, 1] + [0] * 4
    ended(run), ended(bridge)
    assert [float(row["total_kwh"]) for row in home_rows(tmp_path / "run")] == [sum(LOAD)] * 3


def test_a_device_that_says_nothing_is_silent_once_its_day_and_the_wait_are_over(ndsm, tmp_path):
    top = "start = 2026-01-05\ndays = 2\nnetwork.deadline_seconds = 0.2\nnetwork.report_minutes = 0"
    done = ndsm("run", street(tmp_path, top, '{ kind = "p1", source = "/no/such/port" }'), "--out", "run")
    assert "cannot read /no/such/port" in done.stderr
    assert [row["outcome"] for row in home_rows(tmp_path / "run")] == ["silent"] * 2


def test_without_a_start_the_run_begins_tomorrow_and_that_day_stays_open(ndsm, tmp_path):
    scenario = street(tmp_path, "network.deadline_seconds = 0.1\nnetwork.report_minutes = 0", '"openadr"')
    before = datetime.now(AMSTERDAM).date()
    run = ndsm.start("run", scenario, "--out", "run")
    request = read_until(run, "not asked to shift")
    assert (
        before
        <= date.fromisoformat(request.strip()[-11:-1]) - timedelta(days=1)
        <= datetime.now(AMSTERDAM).date()
    )
    kill_bridge(tmp_path / "run")
    assert read_until(run, "not asked to shift") == request
    run.terminate()
    run.communicate()


@pytest.mark.skipif(
    not os.environ.get("NDSM_TEST_OPENADR_CLIENT"),
    reason="set NDSM_TEST_OPENADR_CLIENT to a Python that has openadr3-client[mqtt]",
)
def test_a_published_client_registers_polls_is_pushed_to_reports_and_is_billed(ndsm, tmp_path):
    run = ndsm.start("run", street(tmp_path, "days = 4", '{ kind = "openadr" }'), "--out", "run")
    read_until(run, "OpenADR is served")
    script, login = (
        Path(__file__).with_name("published_client.py"),
        tmp_path / "run" / "external" / "home-0.json",
    )
    printed = subprocess.check_output(
        [os.environ["NDSM_TEST_OPENADR_CLIENT"], script, login, "4"],
        env=os.environ | {"OAUTHLIB_INSECURE_TRANSPORT": "1"},
    )
    ended(run)
    days, rows = list(map(json.loads, printed.splitlines())), home_rows(tmp_path / "run")
    assert [day["asked"] for day in days][:3] == [[], [], [18, 19]]
    assert [float(row["total_kwh"]) for row in rows] == pytest.approx([day["kwh"] for day in days])
    assert [float(row["bill"]) for row in rows] == pytest.approx([day["bill"][1] for day in days])
    assert all(day["bill"][1] > 0 for day in days)
