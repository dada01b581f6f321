import asyncio
from contextlib import asynccontextmanager

import pytest

from ndsm.endpoint import Address
from ndsm.errors import NdsmError
from ndsm.link import Link
from ndsm.wire import Envelope
from ndsm_broker.credentials import OPERATOR_LOGINS
from ndsm_lab import Scenario
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.result import Result
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.simulate import play_in_memory


@pytest.fixture
def held(tmp_path):
    @asynccontextmanager
    async def start(day, **keys):
        fleet, folder = (
            resolve(Scenario(network={"hosting": "shared"}).changed(**keys)),
            RunFolder(tmp_path / "run"),
        )
        folder.claim(fleet)
        async with launched(fleet, folder, Launch(pause_at=day)) as grid:
            yield grid

    return start


def mentions(words):
    return lambda events: any(words in event["text"] for event in events)


async def publish(endpoint, topic, payload):
    link = Link(endpoint, Address.parse(endpoint.urls[0]), "test", lambda _: None)
    await link.open([])
    link.send([Envelope(topic, payload)])
    assert await link.drain(60)
    link.close()


async def test_a_visitor_makes_a_meter_refuse_and_sees_the_price_rise(page, held, ndsm, visit):
    from playwright.async_api import expect

    async with held(3, days=1000, network={"day_seconds": 0.3}) as grid:
        visitor = await asyncio.to_thread(visit, ndsm.start("dashboard", grid.folder.path))
        await page.goto(visitor.url)
        price = page.locator("#tiles .card", has_text="Highest price").locator(".value")
        await expect(page.locator("#tiles")).to_contain_text("3 of 1,000 days")
        await expect(price).to_have_text("0.1")
        assert "token" not in page.url

        with grid.access.lease(OPERATOR_LOGINS) as endpoint:
            await expect(page.locator("#status")).to_have_text("Paused")
            await publish(endpoint, "control/request", b"[")
            await expect(page.locator("#events")).to_contain_text("A malformed message on control/request")
        await page.get_by_role("button", name="Step a day").click()
        await expect(page.locator("#tiles")).to_contain_text("4 of 1,000 days")
        await page.get_by_role("button", name="Resume").click()
        await expect(page.locator("#status")).to_have_text("Running")
        await page.get_by_role("button", name="Make a meter refuse").click()

        await expect(price).to_have_text("0.8")
        await expect(page.locator("#events")).to_contain_text("refused to shift")
        await expect(page.locator(".plot.price .legend")).to_contain_text("Punishment")
        await page.get_by_role("button", name="Make a meter refuse").click()
        await expect(page.locator("#answer")).to_contain_text("nobody can refuse")
        await page.close()
    assert page.faults == []
    assert {address.split("/")[2] for address in page.asked} == {visitor.host}


async def test_a_named_meter_refuses_once_on_its_next_turn_and_a_pause_is_kept(held, visit):
    keys = {"days": 14, "mechanism": {"punishment": "finite", "punishment_days": 2}}
    async with held(0, **keys, network={"deadline_seconds": 3}) as grid:
        visitor = visit(grid.folder.path, grid.access)

        def steer():
            visitor.until(status="Paused", steerable=True)
            assert "c-0 is not due to be asked" in visitor.press("refuse", meter="c-0")["message"]
            assert "no meter 'a-*'" in visitor.press("refuse", meter="a-*")["message"]
            # The first eight are asked on day 0.
            assert "a-9 is set to refuse on day 1" in visitor.press("refuse", meter="a-9")["message"]
            assert "a-0 is set to be silent on day 0" in visitor.press("silence")["message"]
            assert visitor.until(status="Paused")["days"] == 0
            assert visitor.press("resume")["done"]

        await asyncio.to_thread(steer)
        await grid.finished()
    faults = [row for row in Result.export(grid.folder).meters if row.outcome != "followed"]
    assert [(row.day, row.meter, row.outcome) for row in faults] == [
        (0, "a-0", "silent"),
        (1, "a-9", "deviated"),
    ]


async def test_on_real_days_a_household_that_is_often_asked_refuses(held, visit):
    homes = [{"name": "a", "count": 30, "variation": 0.1}]
    async with held(8, days=12, mechanism={"learning_days": 5}, households=homes) as grid:
        visitor = visit(grid.folder.path, grid.access)
        await asyncio.to_thread(visitor.until, status="Paused", days=8)
        message = (await asyncio.to_thread(visitor.press, "refuse"))["message"]
        assert "is set to refuse if it is asked to shift on days 8 to 11" in message
        await asyncio.to_thread(visitor.press, "resume")
        await grid.finished()
    assert [row.meter for row in Result.export(grid.folder).meters if row.outcome == "deviated"] == [
        message.split()[0]
    ]


async def test_it_survives_a_restart_of_the_broker_and_shows_a_meter_s_bad_message(held, visit):
    groups = [{"name": "a", "count": 30}, {"name": "x", "external": True, "joins": 20}]
    async with held(2, households=groups) as grid:
        visitor = visit(grid.folder.path, grid.access)
        await asyncio.to_thread(visitor.until, status="Paused", days=2)
        grid.broker.kill()
        await asyncio.to_thread(visitor.until, steerable=True, events=mentions("The broker is back"))
        assert (await asyncio.to_thread(visitor.press, "step"))["done"]
        await asyncio.to_thread(visitor.until, days=3)

        await publish(grid.access.endpoint("x-0"), "meter/x-0/action", b"<b>")
        await asyncio.to_thread(visitor.until, events=mentions("A malformed or stray message from x-0"))
        answer = await asyncio.to_thread(visitor.press, "silence", meter="x-0")
        assert "Someone else runs x-0" in answer["message"]


def test_a_problem_with_the_broker_leaves_the_banner_when_the_run_is_over(tmp_path, visit):
    def no_way_in():
        raise NdsmError("The login was refused.")

    fleet, folder = resolve(Scenario(days=2)), RunFolder(tmp_path)
    folder.claim(fleet)
    visitor = visit(tmp_path, no_way_in)
    visitor.until(problem="The login was refused.")
    play_in_memory(fleet, folder)
    assert visitor.until(status="Finished")["problem"] is None
