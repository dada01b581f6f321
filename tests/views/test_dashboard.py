import json
import os
import pty
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from ndsm_lab import Scenario, load_scenario, simulate
from ndsm_lab.results.folder import RunFolder
from ndsm_views.dashboard.page_state import PageState

PAUSE = json.dumps({"action": "pause"})
SMALL = 'days = 3\n[network]\nhosting = "concentrator"\n'


def test_a_finished_run_shows_the_figures_of_its_result_files(refusal, visit):
    frame = visit(refusal.folder).until(status="Finished")
    days, rows = frame["charts"]["days"], frame["charts"]["rows"]
    assert not frame["steerable"]
    assert days["price"] == [day.peak_price for day in refusal.days]
    assert days["state"] == [day.state for day in refusal.days]
    assert days["cost"][-1] == pytest.approx(30 * refusal.summary.mean_daily_cost, abs=1e-3)
    assert days["unshifted"][-1] == pytest.approx(30 * 48.95)
    for label, shifted in zip(rows["label"], rows["shifted"], strict=True):
        assert shifted == [100 * (day.asked and day.outcome == "followed") for day in refusal.meter(label)]
    assert (rows["deviated"], rows["silent"]) == ([[6, 0, 1]], [[2, 3, 1]])
    assert rows["limit"][0] == pytest.approx(0.665 / 0.776, abs=1e-4)


def test_a_meter_s_history_is_that_of_meters_csv(refusal, visit):
    visitor = visit(refusal.folder)
    visitor.until(status="Finished")
    _, answer = visitor.ask("/api/meter?id=a-0")
    for shown, row in zip(answer["days"], refusal.meter("a-0"), strict=True):
        figures = (shown["day"], shown["index"], shown["bill"], shown["discomfort"])
        assert figures == pytest.approx((row.day, row.index, row.bill, row.discomfort), abs=1e-4)
    assert answer["days"][6]["did"] == "deviated"
    assert "has no meter 'z-9'" in visitor.ask("/api/meter?id=z-9")[1]["message"]


async def test_a_slow_viewer_skips_to_the_newest_frame_and_holds_nothing_up(refusal):
    page_state = PageState(RunFolder(refusal.folder), lambda: None)
    frames = page_state.frames()
    assert json.loads(await anext(frames))["days"] == 0
    await page_state.ledger_tail.poll()
    assert json.loads(await anext(frames))["days"] == 30
    await frames.aclose()


def test_the_controls_need_the_token_and_the_page_s_own_origin(refusal, visit):
    visitor = visit(refusal.folder)
    token = {"Authorization": f"Bearer {visitor.token}"}
    statuses = [
        visitor.ask("/api/control", PAUSE)[0],
        visitor.ask("/api/control", PAUSE, Authorization="Bearer wröng")[0],
        visitor.ask("/api/control", PAUSE, Origin="http://other.example", **token)[0],
        visitor.ask("/api/control", PAUSE, Origin="null", **token)[0],
        visitor.ask("/health", Host="other.example")[0],
        visitor.ask("/api/control", "{", **token)[0],
        visitor.ask("/api/control", " " * 2000, **token)[0],
    ]
    assert statuses == [401, 401, 403, 403, 403, 400, 413]
    status, answer = visitor.ask("/api/control", PAUSE, Origin=f"http://{visitor.host}", **token)
    assert (status, answer["done"]) == (200, False)
    assert "not going on" in answer["message"]


def test_it_waits_for_a_run_needs_no_scenario_and_stops_with_a_viewer_attached(
    ndsm, refusal, visit, tmp_path
):
    (tmp_path / "token").write_bytes("a+b/c=\r\n".encode("utf-16"))
    process = ndsm.start("dashboard", "later", "--wait", 200, NDSM_DASHBOARD_TOKEN_FILE="token")
    assert "Waiting for later" in process.stderr.readline()
    (tmp_path / "later").mkdir()
    visitor = visit(process)
    assert (visitor.token, visitor.host.partition(":")[0]) == ("a+b/c=", "127.0.0.1")
    assert visitor.ask("/health") == (200, {"status": "ok"})
    visitor.until(status="Waiting for the run to start")
    Path(shutil.copy(refusal.folder / "ledger.sqlite", tmp_path)).rename(tmp_path / "later" / "ledger.sqlite")
    assert visitor.until(status="Finished")["days"] == 30
    with visitor.connection() as idle:
        idle.request("GET", "/api/events")
        assert idle.getresponse().status == 200
        process.terminate()
        assert process.wait() == 0
    assert "Traceback" not in process.stderr.read()
    assert [path.name for path in (tmp_path / "later").iterdir()] == ["ledger.sqlite"]


def test_bad_input_names_its_cause(ndsm, tmp_path):
    assert "nowhere is not a folder" in ndsm("dashboard", "nowhere", status=2).stderr
    assert "no usable token" in ndsm("dashboard", ".", status=2, NDSM_DASHBOARD_TOKEN="two words").stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in ndsm("dashboard", ".", "--port", taken.getsockname()[1], status=2).stderr


def test_a_damaged_ledger_is_named_and_another_run_in_its_place_is_shown(refusal, visit, tmp_path):
    (tmp_path / "ledger.sqlite").write_text("not a ledger" * 100)
    visitor = visit(tmp_path)
    visitor.until(problem=lambda text: text and "damaged" in text)
    for run in (refusal, simulate(Scenario(days=2, mechanism={"discount": 0.97}))):
        Path(shutil.copy(run.folder / "ledger.sqlite", tmp_path / "next")).replace(tmp_path / "ledger.sqlite")
        visitor.until(problem=None, status="Finished", days=len(run.days))


def test_off_a_terminal_a_watched_run_shows_its_last_day_and_ends(ndsm, visit, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL.replace("3", "2"))
    process = ndsm.start("run", "small.toml", "--dashboard", "--out", "run")
    assert visit(process).until(status="Finished")["days"] == 2
    stdout, stderr = process.communicate()
    assert process.returncode == 0
    assert "report.html" in stdout
    assert "lost the broker" not in stderr
    assert load_scenario(tmp_path / "run" / "scenario.toml").network.day_seconds == 2


def test_on_a_terminal_the_page_stays_up_after_the_last_day(visit, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL)
    command = [
        Path(sys.executable).with_name("ndsm"),
        "run",
        "small.toml",
        "--dashboard",
        "--day-seconds",
        "0",
    ]
    ours, theirs = pty.openpty()
    with (
        subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, text=True) as process,
        os.fdopen(ours, errors="replace") as terminal,
    ):
        os.close(theirs)
        try:
            visitor = visit(process)
            next(line for line in terminal if "stays up until Ctrl-C" in line)
            assert visitor.until(status="Finished")["days"] == 3
            process.send_signal(signal.SIGTERM)
            assert process.wait() == 0
        finally:
            process.kill()
