import csv
from collections import Counter
from dataclasses import replace

import pytest

from ndsm_analysis.paper import reasons
from ndsm_analysis.paper.costs import computed_cells
from ndsm_analysis.paper.display import show_paper
from ndsm_analysis.paper.figures import figure_4
from ndsm_analysis.paper.preferences import computed_cases

PLACE = ("table", "fleet", "meters", "slots", "shiftable", "peak_reduction", "shifters", "mechanism")


@pytest.fixture(scope="module")
def cells():
    return computed_cells()


@pytest.fixture(scope="module")
def cases():
    return computed_cases()


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_all_240_costs_are_what_the_equations_give(cells, shared):
    computed = {tuple(str(cell.row()[name] or "") for name in PLACE): cell for cell in cells}
    reference = read(shared / "reference" / "paper-tables.csv")
    assert len(computed) == len(reference) == 240
    for row in reference:
        cell = computed[tuple(row[name] for name in PLACE)]
        assert cell.cost == pytest.approx(float(row["expected"]), abs=0.001), row
        assert cell.printed.cost == (None if row["printed"] == "--" else float(row["printed"]))
        assert (cell.reason is None) == (row["note"] == "match"), row


def test_every_difference_has_its_reason(cells):
    marks = Counter(cell.reason.mark if cell.reason else "=" for cell in cells)
    assert marks == {"=": 101, "a": 5, "b": 40, "c": 30, "d": 5, "e": 10, "f": 2, "g": 41, "h": 6}


def test_each_stated_reason_gives_the_printed_cost(cells):
    for cell in cells:
        setting, printed = cell.printed.setting, cell.printed.cost
        third = round(setting.meters / 3) if setting.fleet == "heterogeneous" else 0
        first = setting.meters - 2 * third
        bill, peak = 0.1 * (10 * first + 19 * third), {24: 0.95, 12: 1.55, 6: 2.75}[setting.slots]
        shift = 0.7 + 0.2 * setting.shiftable * peak
        match cell.reason:
            case reasons.TYPE_2:
                assert printed == pytest.approx(cell.cost + 0.1 * 2 * third)
            case reasons.JOINT_PRICE:
                cut = setting.peak_reduction
                each = 0.35 * peak * (1 - cut) + shift * cut / setting.shiftable
                assert printed == pytest.approx(bill + setting.meters * each, abs=0.3)
            case reasons.BELOW_BILL:
                assert printed < bill
            case reasons.STAYING_LOAD:
                discomfort = 0.7 * first + 2.7 * third + 0.855 * (0.2 * first + 0.3 * third)
                assert printed == pytest.approx(bill + discomfort, abs=0.04)
            case reasons.PAST_MAXIMUM:
                assert printed == pytest.approx(bill + cell.shifters * shift)
                assert cell.shifters * shift / first > 0.71


@pytest.mark.parametrize("discount", [0.9, 0.75])
def test_in_figure_4_the_bound_never_falls_and_case_4_costs_the_most(cases, discount):
    own = [case for case in cases if case.discount == discount]
    bounds = [case.bound for case in own]
    # Type 1 shifts up to its threat of 0.665, and Type 3 does the rest.
    assert bounds[0] == pytest.approx(2.9 + 0.665 + (1 - 0.665 / 0.776) * 1.276)
    assert bounds == sorted(bounds)
    assert bounds[3] > bounds[2]
    assert own[3].cost > max(case.cost for case in own[:3])
    for case in own:
        assert case.cost >= case.bound - 1e-9
        assert case.running_cost[-1] == pytest.approx(case.cost, abs=0.01)


def test_a_case_without_a_sound_schedule_is_shown_with_its_bound(cells, cases, capsys):
    cases = [*cases[:-1], replace(cases[-1], cost=None, running_cost=())]
    show_paper(cells, cases)
    assert f"{cases[-1].bound:.3f}     none is sound" in capsys.readouterr().out
    legends = [text.get_text() for axes in figure_4(cases).axes for text in axes.get_legend().get_texts()]
    assert "Case 4: no sound schedule" in legends


@pytest.mark.slow
def test_the_command_prints_both_values_and_writes_tables_and_figures(ndsm, tmp_path):
    shown = ndsm("paper", "--out", "check").stdout
    assert "194.08 / 168.73 d" in shown
    assert "101 match the print" in shown
    folder = tmp_path / "check"
    rows = read(folder / "tables.csv")
    assert len(rows) == 240
    assert (rows[0]["computed"], rows[0]["matches"]) == ("49.95", "1")
    assert len(read(folder / "figure4.csv")) == 8
    assert all((folder / name).read_bytes().startswith(b"\x89PNG") for name in ("figure4.png", "tables.png"))


def test_a_used_folder_is_never_overwritten(ndsm, tmp_path):
    (tmp_path / "tables.csv").write_text("mine")
    assert "never overwritten" in ndsm("paper", "--out", ".", status=2).stderr
    assert (tmp_path / "tables.csv").read_text() == "mine"
