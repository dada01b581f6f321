import asyncio

import pytest

from ndsm_lab import Deviate, simulate
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.result import open_accounts
from ndsm_views.demo.captions import caption
from ndsm_views.demo.street import COLD_DAY, REFUSAL_DAY, acts
from ndsm_views.history import History


def told(result):
    """The caption after each day. No alarm may spoil the story."""
    with open_accounts(RunFolder(result.folder)) as (ledger, accounts):
        history = History(ledger, accounts, scores=True)
        for account in accounts.days(ledger):
            history.add(account)
            assert history.alarm(history.score()) is None
            yield caption(history)


@pytest.fixture(scope="module")
def scenarios():
    return [act.scenario for act in acts()]


def test_what_the_captions_say_is_what_the_runs_do(scenarios):
    grim, gentle = map(simulate, scenarios)
    (refuser,) = [row.meter for row in grim.meters if row.outcome == "deviated"]
    captions = [*told(grim), *list(told(gentle))[REFUSAL_DAY:]]
    assert [each.turn for each in captions] == [0] * 6 + [1] * 8 + [2] * 5 + [3] * 6 + [4] * 7 + [5] * 7

    assert [day.peak_price for day in grim.days] == [0.8] * 6 + [0.1] * 8 + [0.8] * 11
    assert "8 of 8" in captions[13].text
    turns = [sum(row.asked for row in grim.meter(f"home-{number}")[6:14]) for number in range(20)]
    assert max(turns) <= 5
    assert sum(map(bool, turns)) >= 15
    assert f"On day 14, {refuser} was made to refuse" in captions[14].text
    assert not any(day.asked for day in grim.days[15:])
    before, since = (
        sum(d.bill + d.discomfort for d in days) / len(days) for days in (grim.days[6:14], grim.days[15:])
    )
    assert f"costs the street {since:.2f}, against {before:.2f}" in captions[24].text

    assert gentle.days[:14] == grim.days[:14]
    assert [day.day for day in gentle.days[6:] if day.peak_price > 0.1] == [COLD_DAY]
    dearer = [
        (row.day, row.meter)
        for row in gentle.meters[6 * 20 : COLD_DAY * 20]
        if row.bill > 0.11 * row.total_kwh
    ]
    assert (REFUSAL_DAY, refuser) in dearer
    assert {meter for _, meter in dearer} == {refuser}
    assert f"Only {refuser} paid the peak price" in captions[25].text
    cold = gentle.days[COLD_DAY]
    assert (cold.state, cold.deviated) == ("short", 0)
    assert f"they wanted {cold.desired_peak_kwh:.2f}. The load went over" in captions[-1].text
    assert [bool(each.ending) for each in captions[-2:]] == [False, True]


def test_the_captions_follow_a_visitor_s_refusal_on_the_first_day(scenarios):
    captions = list(told(simulate(scenarios[0].changed(days=13).with_fault(Deviate(meter="*", days=[6])))))
    assert [each.turn for each in captions[5:]] == [0] + [2] * 5 + [3] * 2
    assert "while they took turns" not in captions[-1].text


async def test_a_visitor_sees_it_through_restarts_it_and_makes_a_home_refuse(page, ndsm, visit, tmp_path):
    from playwright.async_api import expect

    (tmp_path / "temporary").mkdir()
    process = ndsm.start("demo", "--no-browser", "--day-seconds", 0.3, TMPDIR=str(tmp_path / "temporary"))
    try:
        visitor = await asyncio.to_thread(visit, process)
        await page.set_viewport_size({"width": 360, "height": 740})
        await page.goto(visitor.url)
        await expect(page.locator("#story-ending")).to_contain_text("That is the story")
        await expect(page.locator("#story-title")).to_have_text("6 of 6: A cold day beats the forecast")
        await expect(page.locator(".spoken-of h2")).to_have_text(f"Total load on day {COLD_DAY}")
        await expect(page.locator(".spoken-of .plot")).to_be_in_viewport()
        await expect(page.locator("html")).to_have_js_property("scrollWidth", 360)

        await page.get_by_role("button", name="Restart").click()
        # Over HTTP, since a slow browser could miss the days in which homes take turns.
        await asyncio.to_thread(visitor.until, steerable=True, days=lambda days: days < 14)
        await asyncio.to_thread(visitor.press, "pause")
        while (days := (await asyncio.to_thread(visitor.until, status="Paused"))["days"]) < 8:
            await asyncio.to_thread(visitor.press, "step")
            await asyncio.to_thread(visitor.until, days=lambda now, days=days: now > days)
        await expect(page.locator("#story-title")).to_have_text("2 of 6: Homes take turns")
        await page.get_by_role("button", name="Make a home refuse").click()
        await expect(page.locator("#answer")).to_contain_text("is set to refuse")
        home = (await page.locator("#answer").inner_text()).split()[0]
        await page.get_by_role("button", name="Resume").click()
        frame = await asyncio.to_thread(visitor.until, story=lambda story: story["turn"] >= 2)
        assert any(
            event["text"].startswith(f"{home} refused") and event["first"] < 14 for event in frame["events"]
        )
        await page.close()
    finally:
        process.terminate()
    assert await asyncio.to_thread(process.wait) == 0
    assert "Traceback" not in process.stderr.read()
    assert (page.faults, list(tmp_path.rglob("*"))) == ([], [tmp_path / "temporary"])
