import json
import shutil

import numpy as np
import pytest

from ndsm.errors import InputError
from ndsm_analysis.comparison import compare
from ndsm_cli.outcome import show_results
from ndsm_lab import Scenario, simulate
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.ledger import Ledger
from ndsm_views.report.run_section import RunSection
from ndsm_views.report.write import write_report

# A short audit.
BRISK = Scenario(mechanism={"discount": 0.97})


def read(result, most_for_baselines=0):
    return RunSection.read(RunFolder(result.folder), "run", most_for_baselines)


def events(section):
    return [(event.first, event.last, event.text) for event in section.history.event_log.notable]


def test_the_verdict_tells_who_broke_the_peak_and_what_was_left_of_the_saving(refusal):
    peak, saving, fairness, blame = read(refusal).verdict
    summary = refusal.summary
    assert (
        peak.headline == f"No: over on {summary.days_over_threshold} of 30 days" == "No: over on 7 of 30 days"
    )
    assert (
        saving.headline == f"It saved {1 - summary.mean_daily_cost / summary.mean_daily_cost_unshifted:.1%}"
    )
    assert "too short to measure a discounted burden, which takes 919 days" in fairness.detail
    assert blame.headline == "a-0, on day 6"
    assert "punished on 7 days. 1 silence, from a-3." in blame.detail


def test_the_events_tell_the_punishment_from_start_to_end(refusal):
    assert [(first, last, text[:28]) for first, last, text in events(read(refusal))] == [
        (0, 0, "The plan: 10 of 30 household"),
        (2, 2, "a-3 did not answer a request"),
        (6, 6, "a-0 refused to shift as aske"),
        (6, 6, "Punishment: the price in the"),
        (7, 12, "The punishment goes on: nobo"),
        (13, 13, "The punishment is over, and "),
    ]


def test_a_refusal_straight_after_a_punishment_starts_it_again():
    scenario = BRISK.changed(days=4, mechanism={"punishment": "finite", "punishment_days": 2})
    result = simulate(scenario.with_fault({"kind": "deviate", "meter": "a-0"}))
    assert (2, 2, "The punishment starts again, for 2 days.") in events(read(result))


def test_households_whose_turns_came_first_are_worse_off_so_far():
    fairness = read(simulate(BRISK.changed(days=1))).verdict[2]
    assert fairness.headline == "8 of 30 households worse off so far"
    # Its discomfort of 0.776, less its threat of 0.665.
    assert "0.111 in all" in fairness.detail


def test_a_long_run_measures_the_burden_and_joins_its_days_without_losing_any():
    result = simulate(BRISK.changed(days=403).with_fault({"kind": "deviate", "meter": "a-*", "days": [401]}))
    section, weights = read(result), 0.97 ** np.arange(403)
    burdens = [weights @ [row.discomfort for row in result.meter(f"a-{number}")] for number in range(10)]
    assert (
        f"was {max(burdens) / weights.sum() / 0.665:.0%} of the household's threat"
        in section.verdict[2].detail
    )
    days = section.history.charts()["days"]
    assert (days["step"], days["last"][-2:], days["price"][-3:]) == (2, [401, 402], [0.1, 0.8, 0.8])
    assert days["cost"][-1] == pytest.approx(403 * result.summary.mean_daily_cost, abs=1e-3)


def test_without_a_critical_peak_nothing_is_claimed():
    verdict = read(simulate(Scenario(days=2, tariff={"critical_peak": False})), None).verdict
    assert [answer.headline for answer in verdict[:2]] == ["There was no threshold", "Nothing"]


def test_each_household_s_cost_had_nobody_shifted_adds_up_under_a_calendar():
    groups = [{"name": "a", "count": 20, "cannot_shift": ["monday"]}, {"name": "b", "count": 20, "joins": 3}]
    result = simulate(BRISK.changed(days=9, households=groups, tariff={"peak_reduction": 0.05}))
    history = read(result).history
    assert history.households.unshifted.sum() == pytest.approx(9 * result.summary.mean_daily_cost_unshifted)
    assert (history.households.index <= history.households.limit + 1e-9).all()


@pytest.mark.parametrize("faults", [[], [{"kind": "misreport", "meter": "a-0", "factor": 0.5}]])
def test_the_baselines_are_those_of_the_comparison_at_true_discomfort(faults):
    scenario = BRISK.changed(days=1, faults=faults)
    for shown, row in zip(read(simulate(scenario), None).baselines, compare(resolve(scenario)), strict=True):
        assert (shown.name, shown.goal_met) == (row.name, row.goal_met)
        assert (shown.cost, shown.best_gain) == pytest.approx((row.cost, row.best_gain), abs=1e-8)


def test_a_baseline_below_the_lower_bound_says_why(refusal):
    assert read(refusal, None).below_the_bound == ""
    # The five cheap households would have to shift on every day, which is over their caps.
    groups = [{"name": "a", "count": 5}, {"name": "b", "count": 25, "type": "type3"}]
    section = read(simulate(BRISK.changed(days=1, households=groups)), None)
    assert next(row.cost for row in section.baselines if row.key == "jo") < section.bound
    assert (
        "JO-DSM lies below the lower bound. The bound respects the households' caps"
        in section.below_the_bound
    )


def test_a_large_fleet_is_shown_in_bands_that_keep_to_its_groups():
    groups = [{"name": name, "count": 1000, "type": f"type{n}"} for n, name in enumerate("abc", 1)]
    silences = {"kind": "silent", "meter": "*", "probability": 0.02}
    result = simulate(BRISK.changed(days=15, households=groups).with_fault(silences))
    charts = read(result).history.charts()
    rows = charts["rows"]
    assert rows["label"][9:11] == ["a-900 to a-999", "b-0 to b-99"]
    assert np.sum(rows["shifted"]) == sum(group.shifts for group in result.summary.groups)
    assert rows["marksLeftOut"]
    assert len(json.dumps(charts)) < 30_000


def test_an_unfinished_run_without_its_scenario_says_both(refusal, ndsm, tmp_path):
    ledger = tmp_path / "ledger.sqlite"
    shutil.copy(refusal.folder / ledger.name, ledger)
    with Ledger.read(ledger) as finished:
        Ledger.write(tmp_path / "early.sqlite", finished.settings).close()
        longer = finished.settings.model_copy(update={"days": 40})
    Ledger.write(ledger, longer).close()
    assert ndsm("report", ".").stdout == "Report: report.html\n"
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "This run is unfinished. The report covers its 30 settled days, of 40." in text
    assert "discomfort is as the meters declared it" in text

    assert "no such ledger" in ndsm("report", ".", "nowhere", status=2).stderr
    (tmp_path / "early.sqlite").replace(ledger)
    with pytest.raises(InputError, match="no settled day yet"):
        write_report([RunFolder(tmp_path)])
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == text


def test_a_report_that_cannot_be_written_loses_no_other_result(refusal, tmp_path, capsys, caplog):
    shutil.copy(refusal.folder / "ledger.sqlite", tmp_path)
    (tmp_path / "report.html").mkdir()
    show_results(RunFolder(tmp_path), all_meters=False, report=True)
    assert "(days.csv, meters.csv, summary.json)" in capsys.readouterr().out
    assert "The report was not written" in caplog.text


async def test_a_comparison_opens_from_disk_and_a_folder_s_name_stays_text(page, refusal, tmp_path):
    from playwright.async_api import expect

    name = "<b>&amp;<!--<script>"
    calm = simulate(BRISK, tmp_path / name)
    report = write_report([RunFolder(calm.folder), RunFolder(refusal.folder)])
    assert report.parent == calm.folder
    assert report.stat().st_size < 10e6
    await page.goto(report.as_uri())
    await expect(page.locator("#verdict th[scope=col]")).to_have_text([name, "refusal"])
    await expect(page.locator("#verdict tbody tr").last.locator(".headline")).to_have_text(
        ["Nobody deviated", "a-0, on day 6"]
    )
    await expect(page.locator("#savings .legendtext")).to_have_text([name, "refusal"])
    await expect(page.locator(".js-plotly-plot")).to_have_count(2 + 8 + 8)
    await expect(page.locator(".baselines").first).to_contain_text("48.95")
    assert (page.faults, page.asked) == ([], [report.as_uri()])


def test_with_no_folder_it_takes_the_latest_run_and_a_comparison_spares_its_report(ndsm, tmp_path):
    assert "no run here" in ndsm("report", status=2).stderr
    early, late = (simulate(BRISK.changed(days=2), tmp_path / name).folder for name in ("z", "runs/a"))
    assert ndsm("report").stdout == "Report: runs/a/report.html\n"
    own, runs = (late / "report.html").read_bytes(), [RunFolder(late), RunFolder(early)]
    assert write_report(runs, 0) == late / "side-by-side.html"
    assert write_report(runs, 0, tmp_path / "pages") == tmp_path / "pages" / "side-by-side.html"
    assert ndsm("report", late, early, "--out", "new/both.html").stdout == "Report: new/both.html\n"
    assert (tmp_path / "new" / "both.html").is_file()
    with pytest.raises(InputError, match="neither a page nor a folder"):
        write_report(runs, 0, late / "days.csv")
    assert (late / "report.html").read_bytes() == own
