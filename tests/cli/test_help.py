import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import ndsm as package
import ndsm_cli
from ndsm_cli.application import application

COMMANDS = [name for summaries in ndsm_cli._COMMANDS.values() for name in summaries]


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True)


def test_the_module_is_the_command_and_knows_its_version():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    assert package.__version__ == project["version"]
    assert python("-m", "ndsm", "--version").stdout == f"ndsm {project['version']}\n"


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_the_list_of_commands_imports_no_library(flag):
    code = "import sys, ndsm_cli; ndsm_cli.main(); print(*sys.modules, file=sys.stderr)"
    done = python("-c", code, flag)
    options = [name for each in application("", ndsm_cli._COMMANDS).params for name in each.opts]
    assert all(f" {name} " in done.stdout for name in COMMANDS + options)
    assert not set(done.stderr.split()) & {"typer", "rich", "pydantic", "asyncio", "ndsm_cli.flags"}


@pytest.mark.parametrize("words", ["", *COMMANDS, "deploy compose"])
def test_h_gives_help_in_which_a_flag_takes_no_value(words, capsys):
    with pytest.raises(SystemExit, match="0"):
        application("", ndsm_cli._COMMANDS)([*words.split(), "-h"], prog_name="ndsm")
    shown = capsys.readouterr().out
    assert f"ndsm {words}" in shown
    assert "--help" in shown
    assert "<bool>" not in shown


def test_a_mistyped_command_gets_a_suggestion(ndsm):
    assert "simulate" in ndsm("simulat", status=2).stderr


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("sim", "simulate"), ("run --dash", "--dashboard"), ("run --engine mos", "mosquitto")],
)
def test_a_shell_completes_commands_flags_and_choices(ndsm, typed, offered):
    shell = {"COMP_WORDS": f"ndsm {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert ndsm(_NDSM_COMPLETE="complete_bash", **shell).stdout.split() == [offered]
