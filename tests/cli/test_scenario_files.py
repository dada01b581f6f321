import json
import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

from games import files
from ndsm import InputError
from ndsm_lab import Scenario, load_scenario, simulate
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.overrides import overridden

ROOT = Path(__file__).parents[2]
TYPED = """# Rue de l'Église
[mechanism]
punishment = "Finite"
[[households]]
count = 3
type = "Type 1"
cannot_shift = ["Monday", " FRIDAY "]
behaviour = "Obedient"
[[faults]]
kind = "Deviate"
meter = "a-0"
days = 5
"""
MEANT = Scenario(
    mechanism={"punishment": "finite"},
    households=[{"count": 3, "cannot_shift": ["monday", "friday"], "behaviour": "obedient"}],
    faults=[{"kind": "deviate", "meter": "a-0", "days": [5]}],
)
DAY = str([0.5] * 24)
SEASON = '[[seasons]]\nname = "{}"\nstart = {}\nend = {}\n'


@pytest.fixture
def problems(tmp_path):
    def of(text):
        (tmp_path / "street.toml").write_text(text)
        with pytest.raises(InputError) as error:
            resolve(load_scenario(tmp_path / "street.toml"))
        return [line.strip() for line in str(error.value).splitlines()[1:]]

    return of


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_hand_typed_file_is_read_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "street.toml").write_bytes(TYPED.replace("\n", line_end).encode(encoding))
    assert load_scenario(tmp_path / "street.toml") == MEANT


def test_every_problem_is_listed_at_once_with_its_place_and_remedy(ndsm, tmp_path):
    (tmp_path / "street.toml").write_text(
        "[tariff]\npeak_prise = 1\nshifters = 1\nthreshold_kwh = 3\n"
        "[[households]]\n[[households]]\nshiftable = 40\n"
    )
    assert ndsm("run", "street.toml", "--out", "run", status=2).stderr.splitlines() == [
        "street.toml: 3 problems",
        "  tariff.peak_prise: unknown key. Did you mean peak_price?",
        "  households[1].shiftable: 40 is not between 0 and 1. For 40%, write 0.4.",
        "  tariff: threshold_kwh and shifters each set the threshold. Keep one.",
    ]
    assert not (tmp_path / "run").exists()


def test_a_bad_key_does_not_hide_a_missing_file_or_a_stray_fault(problems):
    assert len(problems('dayz = 3\n[[faults]]\nkind = "silent"\nmeter = "z-*"\n')) == 2
    assert "households[0].data" in problems('dayz = 3\n[[households]]\ndata = "gone.csv"\n')[1]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("days = 0", "days: 0 is out of range. Make it at least 1."),
        ("days = true", "days: true is not a number"),
        ("days = 2.5", "days: 2.5 is not a whole number"),
        ("slots = 25", "slots: 25 is not known. Use 6, 12, 24, 48 or 96."),
        ('slots = "24"', "is text, because it is in quotes. Write slots = 24."),
        ("days =\u00a03", "has a no-break space (U+00A0)"),
        ("\u200bdays = 3", "has a zero width space"),
        ("version = 2", "Upgrade ndsm"),
        ('start = "5/1/2026"', "start: '5/1/2026' is not a date"),
        ("start = 20260105", "start: 20260105 is not a date"),
        ("discount = 0.9", "discount: unknown key. It belongs under [mechanism]."),
        ("[tariff]\ndays = 3", "tariff.days: unknown key. It belongs at the top of the file"),
        ("[tariff]\npeak_price = nan", "is not a finite number"),
        ("[tariff]\npeak_price = 0.05", "is not above off_peak_price"),
        ("[tariff]\npeak_price = 0,8", "line 2: "),
        ("[mechanism]\ndiscount = 1", "mechanism.discount: 1 is out of range"),
        ("households = []", "households: it is empty"),
        ("[households]\ncount = 3", "Head each with [[double brackets]]"),
        ('[[households]]\nname = "my street"', "households[0].name: 'my street' cannot go in a topic"),
        ('[[households]]\nname = "a"\n[[households]]\nname = "a"', "such as a-0, occur twice"),
        ('[[households]]\ntype = "type4"', "households[0].type: 'type4' is not known"),
        ('[[households]]\ncannot_shift = ["funday"]', "households[0].cannot_shift[0]: 'funday' is not known"),
        (f"[[households]]\nload_kwh = [{', '.join([DAY] * 6)}]", "a week has 7 days, and this has 6"),
        (f"[[households]]\nload_kwh.monday = {DAY}", "Add tuesday, "),
        (f"[[households]]\nload_kwh.mondy = {DAY}", "'mondy' is not a weekday"),
        ("[[households]]\nload_kwh = [1, 2, 3]", "a day of 3 values"),
        ("[[households]]\nload_kwh = [1, 1, 1, 1, 1, -1]", "households[0].load_kwh[5]: -1 is out of range"),
        ("[[households]]\nweekly = true", "weekly says how to read a file"),
        ("[[households]]\njoins = 3", "nobody is on the grid on day 0"),
        ('[[households]]\nbehaviour = "nowhere:Thing"', "households[0].behaviour: cannot load nowhere:Thing"),
        ('[[households]]\ndata = "C:\\Users\\me.csv"', "Write a path with /"),
        ('[[faults]]\nkind = "explode"\nmeter = "a-0"', "faults[0]: 'explode' is not a kind of fault"),
        ('[[faults]]\nkind = "deviate"', "faults[0].meter: missing"),
        (
            '[[faults]]\nkind = "deviate"\nmeter = "a-0"\nday = 5',
            "faults[0].day: unknown key. Did you mean days?",
        ),
        ('[[faults]]\nkind = "deviate"\nmeter = "z-*"', "faults[0].meter: 'z-*' matches no meter"),
        (
            SEASON.format("a", '"11-01"', '"03-31"') + SEASON.format("b", '"03-31"', '"06-01"'),
            "overlaps 'a' on 03-31",
        ),
        (
            SEASON.format("a", '"11-01"', '"03-31"') + SEASON.format("b", "2026-10-01", "2026-12-01"),
            "on 2026-11-01",
        ),
        (SEASON.format("a", '"13-01"', '"03-31"'), "seasons[0].start: '13-01' is not a date"),
    ],
)
def test_a_mistake_is_named(problems, text, wanted):
    (problem,) = problems(text)
    assert wanted in problem


def test_the_python_api_words_its_errors_the_same_way():
    with pytest.raises(InputError, match=r"tariff\.peak_prise: unknown key\. Did you mean peak_price\?"):
        Scenario(tariff={"peak_prise": 1})


def test_a_saved_scenario_reads_back_the_same(tmp_path):
    scenario = MEANT.changed(seasons=[{"name": '"quoted"\n', "start": "1-2", "end": "3-4", "shifters": 1}])
    RunFolder(tmp_path).save_scenario(scenario)
    assert load_scenario(tmp_path / "scenario.toml") == scenario


def test_an_empty_file_is_the_default_scenario_with_a_warning(tmp_path, caplog):
    (tmp_path / "empty.toml").touch()
    assert load_scenario(tmp_path / "empty.toml") == Scenario()
    assert "has no keys" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "a." * 3000 + "b = 1",
        "[" + "tariff." * 3000 + "b]",
        "x = {" + "a." * 3000 + "b = 1}",
        "days = " + "[" * 3000 + "]" * 3000,
        "tariff = " + "{a = " * 100 + "1" + "}" * 100,
    ],
    ids=["key", "table", "inline key", "lists", "inline tables"],
)
def test_nesting_has_a_limit(problems, text):
    (problem,) = problems(text)
    assert "over 32 levels" in problem


def test_set_and_seed_give_what_the_file_would(ndsm, tmp_path):
    fault = '{kind="deviate", meter="*", probability=0.5, days=[1]}'
    (tmp_path / "street.toml").write_text(
        f"seed = 7\ndays = 3\nfaults = [{fault}]\n[tariff]\nshifters = 2\n[mechanism]\ndiscount = 0.97"
    )
    meant = simulate(load_scenario(tmp_path / "street.toml"))
    keys = ("days=3", "tariff.shifters=2", "mechanism.discount=0.97", f"faults=[{fault}]")
    for command in (["simulate"], ["run", "--hosting", "concentrator"]):
        ndsm(*command, "--seed", 7, *(f"--set={key}" for key in keys), "--out", command[0])
        assert files(tmp_path / command[0]) == files(meant.folder)
        assert load_scenario(tmp_path / command[0] / "scenario.toml").seed == 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tariff.peak_prise=1", "Did you mean peak_price?"),
        ("tariff.peak_price=0,6", "a run takes one value"),
        ("days", "a value is missing"),
        ("days=" + "[" * 3000 + "]" * 3000, "over 32 levels"),
        ("a." * 3000 + "b=1", "not a key"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_set_is_named(text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        overridden(Scenario(), [text])


def test_the_schema_takes_our_scenarios_and_refuses_a_wrong_key(ndsm, tmp_path):
    ndsm("init", "--schema")
    assert (tmp_path / "scenario.toml").read_text().startswith("#:schema ./ndsm.schema.json\n")
    schema = json.loads((tmp_path / "ndsm.schema.json").read_text())
    assert schema == json.loads(ndsm("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    texts = [path.read_text() for path in (tmp_path / "scenario.toml", *ROOT.glob("examples/*.toml"))]
    for page in ROOT.glob("docs/**/*.md"):
        texts += re.findall(r"^```toml\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    for document in (MEANT.document(), *map(tomllib.loads, texts)):
        # An editor hands dates to the schema as text.
        validator.validate(json.loads(json.dumps(document, default=str)))
    validator.validate({"households": [{"type": "Type 2", "cannot_shift": "Monday"}]})
    assert not validator.is_valid({"households": [{"type": "Type 4"}]})
    for wrong in ({"tarif": {}}, {"households": [{"shiftable": 40}]}, {"faults": [{"kind": "sulk"}]}):
        assert not validator.is_valid(wrong)
