"""The docs' examples work, their links lead somewhere, and the schemas are the models'."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest
import yaml

from ndsm.schemas import schemas
from ndsm.wire import MODELS, MODELS_2
from ndsm_data.options import ReadOptions
from ndsm_lab import Scenario
from ndsm_lab.faults.base import TimedFault
from ndsm_lab.scenario.schema import scenario_schema

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}(?: title=.*?)?\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def save_files(page, folder):
    """Saves the blocks that have a file's name as their title, and returns their texts."""
    files = dict(re.findall(r'^```\w+ title="(.*?)"\n(.*?)^```', page.read_text("utf-8"), re.M | re.S))
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return files.values()


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def succeeds(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pages_with("sh")
def test_the_shell_examples_succeed(page, tmp_path):
    save_files(page, tmp_path)
    printed = succeeds(["sh", "-ec", "".join(blocks(page, "sh"))], tmp_path)
    if page.name == "tutorial.md":
        for line in "".join(blocks(page, "text")).splitlines():
            assert " ".join(line.split()) in " ".join(printed.split())


@pages_with("python")
def test_the_python_examples_run_and_their_tests_pass(page, tmp_path):
    saved, code = save_files(page, tmp_path), blocks(page, "python")
    (tmp_path / "test_page.py").write_text("\n".join(each for each in code if each not in saved), "utf-8")
    runner = ["-m", "pytest", "-p", "no:asyncio"] if "def test_" in "".join(code) else ["test_page.py"]
    succeeds([sys.executable, *runner], tmp_path)


def test_the_examples_need_no_settings_of_ours(tmp_path):
    shutil.copy(ROOT / "examples" / "test_own_device.py", tmp_path)
    succeeds([sys.executable, "-m", "pytest", "-p", "no:asyncio"], tmp_path)
    assert not [path for path in (ROOT / "examples").glob("*.py") if "async def test" in path.read_text()]


@pages_with("toml")
def test_the_scenarios_are_valid(page):
    for block in blocks(page, "toml"):
        keys = tomllib.loads(block)
        assert Scenario(**keys).model_fields_set == set(keys)


@pytest.mark.parametrize("page", ["protocol.md", "protocol-2.md"])
def test_the_example_messages_fit_their_schemas_and_models(page):
    examples = re.findall(
        r'^```json title="(.*?)"\n(.*?)^```', (ROOT / "docs" / page).read_text("utf-8"), re.M | re.S
    )
    models = {model.__name__.lower(): model for model in (*MODELS.values(), *MODELS_2.values())}
    by_name = schemas()
    assert len(examples) >= 8
    for name, text in examples:
        jsonschema.validate(json.loads(text), json.loads(by_name[name]))
        model = models[name.removesuffix(".json").replace("-", "")]
        assert model.model_validate_json(text).model_fields_set == set(json.loads(text))


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])


def test_the_schemas_are_those_of_the_models():
    stored = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "docs" / "schemas").iterdir()}
    assert stored == schemas(), "Run: python -m ndsm.schemas docs/schemas"


def tables_of(text):
    """A schema's fields, by the title of their model."""
    schema = json.loads(text)
    models = [schema, *schema.get("$defs", {}).values()]
    return {model["title"]: model["properties"] for model in models if "properties" in model}


def test_every_field_of_every_schema_has_a_description():
    fields = {
        f"{model}.{name}": field
        for text in (*schemas().values(), scenario_schema())
        for model, table in tables_of(text).items()
        for name, field in table.items()
    }
    assert {"Programme.stage", "Action2.load_kwh", "Group.spread"} < set(fields)
    assert not [name for name, field in fields.items() if not field.get("description")], "descriptions.toml"


def subclasses(base):
    return [each for child in base.__subclasses__() for each in (child, *subclasses(child))]


def test_every_scenario_key_and_every_fault_is_in_the_docs():
    """Keys are on the scenarios' page, or on the one that it names for their table."""
    pages = dict.fromkeys((fault.__name__ for fault in subclasses(TimedFault)), "faults.md")
    pages |= dict.fromkeys(("P1Device", "MqttDevice", "HomeAssistant"), "devices.md")
    pages |= {"OpenAdrDevice": "openadr.md devices.md"}
    missing = []
    for model, table in tables_of(scenario_schema()).items():
        kind = table.get("kind", {}).get("const")
        for word in [*table, kind] if kind else table:
            reads_files = model == "Group" and word in ReadOptions.model_fields
            names = "data.md" if reads_files else pages.get(model, "scenarios.md")
            text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in names.split())
            if not re.search(rf'[`\[" ]{word}( =|"|\]*`)', text):
                missing.append(f"{word} of {model} in {names}")
    assert not missing


def test_the_site_builds_without_a_warning(tmp_path):
    succeeds([sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path], ROOT)
    assert '<pre class="mermaid">' in (tmp_path / "docs" / "architecture.html").read_text("utf-8")
    assert 'href="docs/tutorial.html"' in (tmp_path / "index.html").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
