"""The comparison's page, in a browser and in a notebook."""

import matplotlib.figure

from ndsm_lab import Scenario, compare

HOMES = [{"name": "a", "count": 12, "omega": 0.1, "variation": 0.2}]
STREET = Scenario(days=12, households=HOMES, mechanism={"learning_days": 7})
HOSTILE = "</script><img src=x>"


async def test_the_page_stands_alone_and_draws_the_rows(page, tmp_path):
    scenario = STREET.changed(seasons=[{"name": "summer", "start": "06-01", "end": "08-31"}])
    sweep = {"seasons[0].name": HOSTILE, "mechanism.evidence": ["circuit", "whole_house"]}
    comparison = compare(scenario, ["ndsm", "auction", "flat"], seeds=2, sweep=sweep, jobs=1, out=tmp_path)
    await page.goto(url := (tmp_path / "comparison.html").as_uri())
    await page.wait_for_function("document.querySelectorAll('.plot .main-svg').length >= 24")
    drawn = await page.eval_on_selector_all(".plot.saving", "plots => plots.flatMap(plot => plot.data[0].x)")
    assert drawn == [row["saving"] for row in comparison.rows if row["rank"]]
    text = await page.inner_text("main")
    assert HOSTILE in text and "ndsm could not play" in text
    assert f"{comparison.rows[0]['system_cost']:.2f} ±" in text
    assert (page.faults, page.asked, await page.locator("img").count()) == ([], [url], 0)


def test_a_chart_has_a_bar_for_each_row():
    comparison = compare(STREET, ["auction", "rebate"], jobs=1)
    ax = comparison.plot("payments", matplotlib.figure.Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == list(comparison.frame().payments)
