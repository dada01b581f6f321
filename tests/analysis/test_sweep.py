import csv
import io

import pytest

from ndsm.errors import InputError
from ndsm_analysis.display import show_sweep
from ndsm_analysis.sweep import figures_at
from ndsm_analysis.sweep_points import points_of
from ndsm_analysis.tables import write_csv
from ndsm_lab import Scenario


def scenarios(*sweeps, **keys):
    return [point.fleet.scenario for point in points_of(Scenario(**keys), sweeps)]


def test_a_deeper_cut_costs_more_and_a_cut_out_of_reach_is_a_marked_row(ndsm):
    shown = ndsm("plan", "--sweep", "tariff.peak_reduction=0.05,0.1,0.35", "--csv").stdout
    rows = list(csv.DictReader(io.StringIO(shown)))
    assert [(row["tariff.peak_reduction"], row["status"], row["peak_kwh"], row["bound"]) for row in rows] == [
        ("0.05", "sound", "26.98", "32.104"),
        ("0.1", "sound", "25.46", "35.208"),
        ("0.35", "no sound plan", "", ""),
    ]
    assert rows[2]["unshifted"] and "cannot move enough" in rows[2]["note"]


def test_the_table_marks_a_failed_audit_and_a_broken_equation_11(capsys):
    three = [{"type": f"type{number}"} for number in (1, 2, 3)]
    scenario = Scenario(households=three, tariff={"shifters": 1}, mechanism={"selection": "paper"})
    figures = [figures_at(point) for point in points_of(scenario, ["mechanism.discount=0.5,0.75"])]
    assert [each["status"] for each in figures] == ["no sound plan", "audit failed"]
    show_sweep(figures)
    assert "mechanism.discount=0.5: mechanism.selection" in capsys.readouterr().out


def test_several_sweeps_make_a_grid_in_which_the_last_varies_fastest():
    found = scenarios("slots=12,24", "households[1].shiftable = .2, 0.3")
    assert [(s.slots, [group.shiftable for group in s.households]) for s in found] == [
        (slots, [0.4, part, 0.4]) for slots in (12, 24) for part in (0.2, 0.3)
    ]


def test_a_star_reaches_every_group_and_lists_and_words_need_no_quotes():
    found = scenarios('households[*].cannot_shift=[],friday,[monday, Sunday],["monday"]')
    expected = [(), ("friday",), ("monday", "sunday"), ("monday",)]
    assert [[group.cannot_shift for group in s.households] for s in found] == [
        [days] * 3 for days in expected
    ]


def test_a_swept_goal_replaces_the_goal_of_the_scenario():
    [found] = scenarios("tariff.shifters=2", tariff={"peak_reduction": 0.2})
    assert found.tariff.goals() == {"shifters": 2}


def test_a_data_file_is_read_again_only_where_a_point_reads_it_differently(london):
    points = points_of(Scenario(households=[{"data": london}]), ["slots=12,24", "tariff.peak_price=0.5,0.8"])
    loads = [point.fleet.groups[0].load_kwh for point in points]
    assert [each.shape[-1] for each in loads] == [12, 12, 24, 24]
    assert loads[0] is loads[1]


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["tariff.peak_prise=1"], "tariff.peak_prise: unknown key. Did you mean peak_price?"),
        (["discount=0.9"], "It belongs under [mechanism]"),
        (["tariff.peak_reduction=0.1,10"], "For 10%, write 0.1"),
        (["tariff.peak_price=nan"], "not a finite number"),
        (["tariff.peak_price"], "a value is missing"),
        (["tariff.peak_price=1,,2"], "a value is missing"),
        (["=1"], "not a key"),
        (["days=1", "days=2"], "given twice"),
        (["days.first=1"], "days is a value"),
        (["households.count=1"], "Write households[0]"),
        (["households[3].count=1"], "households ends at [2]"),
        (["seasons[0].peak_price=1"], "no list seasons"),
        (["households[*].count=1", "households[0].count=2"], "households[*].count sets it too"),
        (["tariff={}", "tariff.peak_price=1"], "tariff sets it too"),
        (["tariff.shifters=1", "tariff.peak_reduction=0.1"], "each set the threshold"),
        (["households[0].cannot_shift=mondey"], "'mondey' is not known"),
        (["households[0].name=b"], "occur twice"),
        ([f"{key}={','.join(['1'] * 101)}" for key in ("days", "seed")], "10,201 points"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_place_and_remedy(sweeps, message):
    with pytest.raises(InputError) as refusal:
        scenarios(*sweeps)
    assert message in str(refusal.value)


def test_text_that_a_spreadsheet_would_run_stays_text():
    file = io.StringIO()
    write_csv(file, [{"name": "=1+1", "gain": -0.5}])
    assert file.getvalue() == "name,gain\n'=1+1,-0.5\n"


def test_a_sweep_that_changes_no_row_says_why(ndsm):
    sweeps = ("mechanism.punishment=grim,finite", "tariff.peak_price=0.7,0.8", "mechanism.discount=0.97")
    said = ndsm("plan", *(f"--sweep={each}" for each in sweeps), "--csv").stderr
    (note,) = (line for line in said.splitlines() if "changes no row" in line)
    assert note.startswith("mechanism.punishment") and "only when one does not" in note
