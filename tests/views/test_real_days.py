"""What the views say of a run in protocol 2 agrees with its result files."""

import shutil
from collections import defaultdict

import pytest

from ndsm_lab import Scenario, simulate
from ndsm_lab.results.accounts import Accounts
from ndsm_lab.results.folder import RunFolder
from ndsm_utility.ledger import Ledger
from ndsm_views.dashboard.household_page import why
from ndsm_views.history import History
from ndsm_views.report.opening import opening
from ndsm_views.report.run_section import RunSection
from ndsm_views.report.verdict import verdict
from ndsm_views.report.write import write_report

HOMES = {"name": "a", "count": 30, "variation": 0.2}
STREET = Scenario(days=30, mechanism={"learning_days": 10}, households=[HOMES])


def read(folder):
    return RunSection.read(RunFolder(folder), "run", None)


def said(section):
    log = section.history.event_log
    return " ".join(event.text for event in [*log.notable, *log.routine])


@pytest.fixture(scope="module")
def street():
    return simulate(STREET)


def test_the_opening_and_the_verdict_give_the_summary_s_score(street):
    section, scored = read(street.folder), street.summary.scored
    tried, happened, cost = section.opening.values()
    assert "N-DSM (nonstationary demand-side management), for 30 days on 30 households" in tried
    assert f"of 20 days after learning, against {scored.days_over_threshold_unshifted} had" in happened
    assert f"came to {scored.cost:.2f} a day" in cost
    assert f"the {scored.unshifted:.2f} had nobody shifted" in cost
    assert section.history.days_over == scored.days_over_threshold
    assert f"captures {scored.captured:.1%}" in section.verdict[1].detail


def test_the_score_is_worked_out_where_no_summary_covers_the_days(street, tmp_path):
    folder = shutil.copytree(street.folder, tmp_path / "copy")
    (folder / "summary.json").write_text(street.summary.model_copy(update={"days": 3}).model_dump_json())
    assert read(folder).score == (street.summary.scored, street.summary.best_gain, 0)
    (folder / "summary.json").write_text("{")
    assert read(folder).score == read(street.folder).score


def test_the_charts_are_those_of_the_result_files(street):
    charts, days = read(street.folder).history.charts(), street.days
    calendar, duration, burden = charts["calendar"], charts["duration"], charts["burden"]
    assert list(calendar["asked"]) == [day.asked for day in days]
    assert list(calendar["over"]) == [day.peak_kwh > (day.threshold_kwh or 1e9) for day in days]
    for day, loads in list(zip(days, charts["days"]["loads"], strict=True))[10:]:
        peaks = [max(loads[name]) for name in ("actual", "desired", "forecast")]
        assert peaks == pytest.approx([day.peak_kwh, day.desired_peak_kwh, day.forecast_kwh], abs=1e-3)

    slots = sorted(kwh for loads in charts["days"]["loads"][10:] for kwh in loads["actual"])[::-1]
    assert duration["hours"][-1] == 20 * 24
    assert duration["actual"] == pytest.approx(
        [slots[int(hours) - 1] for hours in duration["hours"]], abs=2e-3
    )
    assert duration["desired"][0] == pytest.approx(max(day.desired_peak_kwh for day in days[10:]), abs=1e-3)

    borne = defaultdict(float)
    for row in street.meters:
        borne[row.meter] += row.discomfort
    heaviest = sorted(borne.values(), reverse=True)
    assert burden["discomfort"] == pytest.approx([borne[name] for name in burden["meter"]], abs=1e-3)
    assert burden["tenthShare"] == pytest.approx(sum(heaviest[:3]) / sum(heaviest))


def test_it_is_said_loudly_when_refusing_pays(visit):
    easy = simulate(STREET.changed(households=[HOMES | {"omega": 0.1}]))
    # Told a tenth of their discomfort, the utility asks more of them than their threat covers.
    dear = HOMES | {"omega": 3, "behaviour": "obedient"}
    result = simulate(
        STREET.changed(households=[dear], faults=[{"kind": "misreport", "meter": "*", "factor": 0.1}])
    )
    assert result.summary.best_gain > 0 > easy.summary.best_gain
    assert '<p class="card alarm">Refusing pays.' in write_report([RunFolder(result.folder)]).read_text()
    assert visit(result.folder).until(status="Finished", days=30)["alarm"].startswith("Refusing pays.")
    assert read(easy.folder).alarm is None


def test_a_run_that_is_still_learning_claims_nothing(street):
    with Ledger.read(street.folder / "ledger.sqlite") as ledger:
        history = History(ledger, accounts := Accounts(ledger.settings, None), scores=True)
        history.add(next(accounts.days(ledger)))
    assert {answer.headline for answer in verdict(history, history.score())} == {"Too early to say"}
    assert "not scored" in opening(history)["What it cost"]
    assert history.charts()["duration"] is None
    assert "learning" in why(history, 0)


def test_a_household_s_page_says_why_it_is_asked_or_not(refusal):
    history = read(refusal.folder).history
    # 0.776 and 1.538 of discomfort, for 0.38 kWh each.
    assert "80% of the days" in why(history, history.ids.index("a-0"))
    assert "no turns. Each kWh of its relief costs it about 4.05 in discomfort, against 2.04" in why(
        history, history.ids.index("b-0")
    )
    dear = {"name": "b", "count": 3, "omega": 9, "cannot_shift": ["sunday"]}
    result = simulate(STREET.changed(households=[HOMES, dear]))
    history = read(result.folder).history
    text = why(history, history.ids.index("b-0"))
    assert text.startswith("It was asked on 0 of the")
    assert text.endswith("It cannot shift on Sundays.")


@pytest.mark.parametrize("kind", ["flat", "time_of_use", "critical_peak", "rebate", "auction"])
def test_another_kind_is_costed_as_a_system_and_gets_no_word_of_n_dsm(kind):
    result = simulate(STREET.changed(days=22, mechanism={"kind": kind}, households=[HOMES | {"omega": 0.05}]))
    section, summary = read(result.folder), result.summary
    history, cost = section.history, section.opening["What it cost"]
    assert cost.startswith(f"The system cost came to {summary.scored.system_cost:.2f} a day")
    assert history.households.payment.sum() == pytest.approx(22 * summary.mean_daily_payment)
    assert ("the utility paid households" in cost) == (kind in ("rebate", "auction"))
    assert (
        history.households.shifts.sum()
        == summary.groups[0].shifts
        == sum(history.charts()["calendar"]["shifted"])
    )
    assert not history.charts()["stakes"]
    words = " ".join(
        [*section.opening.values(), *(a.detail for a in section.verdict), said(section), why(history, 0)]
    )
    assert not [word for word in ("N-DSM", "turn", "unish", "threat", "audit") if word in words]


async def test_a_report_sets_both_protocols_side_by_side_and_explains_a_word(page, street, refusal, tmp_path):
    from playwright.async_api import expect

    await page.goto(write_report([RunFolder(street.folder), RunFolder(refusal.folder)], 0, tmp_path).as_uri())
    run = page.locator(".run").first
    await expect(run.locator(".plot.burden .legend")).to_be_visible()
    await expect(run.locator(".plot.load .legend")).to_contain_text("Margin")
    await expect(run.locator(".month .day")).to_have_count(30)
    await run.locator(".month .day").nth(12).click()
    await expect(run.get_by_role("heading", name="Total load on day 12")).to_be_visible()
    await run.get_by_role("button", name="margin", exact=True).click()
    await expect(page.locator("#explanation")).to_contain_text("adds to its forecast")
    await expect(page.locator(".score")).to_contain_text(f"{street.summary.scored.hindsight_bound:.2f}")
    assert page.faults == []
