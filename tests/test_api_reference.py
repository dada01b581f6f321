"""docs/api.md covers every public name, and the notebook runs."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = [
    ".".join(file.relative_to(ROOT).parts[1:-1])
    for file in sorted(ROOT.glob("[a-z]*/ndsm*/**/__init__.py"))
    if re.search(r'^__all__.* = \[\s*"', file.read_text(encoding="utf-8"), re.M)
]


def section_of(package):
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    return page.partition(f"\n## `{package}`\n")[2].partition("\n## ")[0]


def test_every_package_is_found():
    assert {"ndsm", "ndsm_lab", "ndsm_lab.env", "ndsm_meter"} <= set(PACKAGES)


@pytest.mark.parametrize("package", PACKAGES)
def test_the_reference_has_every_public_name_with_its_arguments(package):
    module, section = import_module(package), section_of(package)
    for name in module.__all__:
        value = getattr(module, name)
        assert re.search(rf"`(await )?{name}[`(]", section), f"docs/api.md lacks {package}.{name}"
        call = re.search(rf"^\| `(?:await )?{name}\((.*?)\)`", section, re.M)
        if call and not re.search(r"\.\.\.|^\*\*", call[1]):
            assert re.findall(r"(?:^|, )\**(\w+)", call[1]) == list(inspect.signature(value).parameters), name


@pytest.mark.parametrize("name", ["Result", "Plan", "Comparison"])
def test_the_reference_has_every_method_of_what_a_notebook_gets(name):
    methods = {each for each in vars(getattr(import_module("ndsm_lab"), name)) if each[0] != "_"} - {"export"}
    table = section_of("ndsm_lab").partition(f"| Of a `{name}`")[2].partition("\n\n")[0]
    assert not [each for each in methods if not re.search(rf"`{each}[`(]", table)]


def test_the_notebook_runs_and_shows_tables_and_charts(tmp_path, monkeypatch):
    for variable in ("JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(variable, str(tmp_path / "jupyter"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path), startup_timeout=240)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
    shown = [kind for output in outputs for kind in output.get("data", ())]
    assert shown.count("image/png") == 4
    assert shown.count("text/html") >= 5
