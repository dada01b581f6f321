import json
import os
import subprocess
import sys

NOISE = """
import logging, threading, warnings
from ndsm_lab.system.logs import send_log_to

send_log_to(logging.StreamHandler(), logging.INFO)
logging.getLogger("asyncio").error("two\\nlines")
logging.getLogger("asyncio").info("not ours, and no warning")
warnings.warn("careful")
thread = threading.Thread(target=lambda: 1 / 0)
thread.start()
thread.join()
"""


def records(text):
    parsed = [json.loads(line) for line in text.splitlines()]
    assert all({"time", "level", "logger", "message"} <= set(record) for record in parsed)
    return parsed


def test_every_line_of_a_run_is_json_on_standard_error_and_in_its_log_files(ndsm, tmp_path):
    (tmp_path / "street.toml").write_text(
        'days = 2\n[network]\nhosting = "concentrator"\n[mechanism]\npunishment = "personal"\n'
        '[[faults]]\nkind = "overdraw"\nmeter = "a-0"\nkwh = 0.01\n'
    )
    stderr = ndsm("run", "street.toml", "--out", "run", "--json-logs").stderr
    assert any("days settled" in record["message"] for record in records(stderr))
    files = [file for file in (tmp_path / "run" / "logs").glob("*.log") if file.name != "broker.log"]
    loggers = {record["logger"].split(".")[0] for file in files for record in records(file.read_text())}
    assert {"ndsm_utility", "ndsm_meter"} <= loggers


def test_the_variable_makes_an_error_json(ndsm):
    (record,) = records(ndsm("monitor", "--replay", "missing", status=2, NDSM_LOG_FORMAT="JSON").stderr)
    assert (record["level"], record["message"][:19]) == ("error", "Cannot read missing")


def test_libraries_warnings_and_failed_threads_are_json_too():
    environment = os.environ | {"NDSM_LOG_FORMAT": "json"}
    done = subprocess.run([sys.executable, "-c", NOISE], env=environment, capture_output=True, text=True)
    library, warning, thread = records(done.stderr)
    assert library["message"] == "two\nlines"
    assert "careful" in warning["message"]
    assert "ZeroDivisionError" in thread["exception"]
