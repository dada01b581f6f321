"""`ndsm data` and the options that it shares with scenarios."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from pydantic import ValidationError
from typer.testing import CliRunner

from data.samples import DAILY_KWH, table
from ndsm.errors import InputError
from ndsm_cli.data import command
from ndsm_data.options import ReadOptions


def run(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_json_goes_to_stdout_and_warnings_to_stderr(save):
    result = run(save(table("Time,Value")), "--json")
    summary = json.loads(result.stdout)
    assert summary["total_kwh"] == pytest.approx(2 * DAILY_KWH)
    assert (summary["last_day"], summary["interval_minutes"]) == ("2024-01-16", 60)
    assert result.stderr == f"warning: {summary['warnings'][0]}\n"


def test_the_account_shows_the_users_text_as_text_and_draws_the_day(save):
    shown = run(
        save(table("Time,[bold]x\x1b[2J,y", lambda t, v: f"{t},{v},1")), "--column", 2, "--unit", "KW"
    ).stdout
    assert "'[bold]x [2J'" in shown
    assert "2024-01-15 to 2024-01-16" in shown
    bars = {line.split()[0]: line.count("█") for line in shown.splitlines() if "█" in line}
    assert (len(bars), max(bars, key=bars.get)) == (24, "19:00")


def test_all_bad_flags_are_named_together(save):
    with pytest.raises(InputError, match=r"(?s)--first-day soon: not a date.*--unit joule.*--timezone Mars"):
        run(save(table()), "--unit", "joule", "--timezone", "Mars", "--first-day", "soon")


def test_options_take_any_case_and_survive_json():
    typed = {"unit": "KWH", "date_order": "DD/MM/YYYY", "timezone": "america/new york", "column": 3}
    options = ReadOptions(**typed, decimal=",", stamp_timezone="UTC+1", first_day="2024-01-15")
    assert (options.unit, options.date_order, options.timezone) == ("kWh", "dmy", "America/New_York")
    assert (options.column, options.decimal, options.stamp_timezone) == (("3",), "comma", "+01:00")
    assert ReadOptions.model_validate(options.model_dump(mode="json")) == options


@pytest.mark.parametrize(
    "typed", [{"first_day": "2024-02-01", "last_day": "2024-01-01"}, {"stamp_timezone": "UTC"}]
)
def test_options_that_contradict_each_other_are_refused(typed):
    with pytest.raises(ValidationError):
        ReadOptions(**typed)


def test_the_flags_cost_no_heavy_import():
    code = "import sys, ndsm_cli.data; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["broker", "utility", "meter"])
@pytest.mark.slow
def test_a_standalone_process_takes_the_reading_options(save, tmp_path, name):
    words = [
        Path(sys.executable).with_name("ndsm"),
        name,
        "--data",
        save(table()),
        "--count",
        "3",
        "--select",
        "nobody",
    ]
    result = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path)
    assert (result.returncode, "no household matches --select nobody" in result.stderr) == (2, True)
