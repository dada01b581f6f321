import asyncio

from ndsm_broker.credentials import VIEWER_LOGINS
from ndsm_lab import Deviate, Scenario
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_views.monitor import source
from ndsm_views.monitor.app import Monitor
from ndsm_views.monitor.events import LinkChange, SeenMessage
from ndsm_views.monitor.filter import Filter
from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.player import Player
from ndsm_views.monitor.recording import Recording
from ndsm_views.monitor.tap import tapping


def screen(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def sees(app, *texts):
    """Waits until all of these are on the screen, where any run of spaces counts as one."""
    for _ in range(3000):
        if all(text in " ".join(screen(app).split()) for text in texts):
            return
        await asyncio.sleep(0.02)
    raise AssertionError(f"{texts} never appeared in\n{screen(app)}")


async def test_the_view_follows_a_live_run_into_punishment(tmp_path):
    scenario = Scenario(days=4, network={"hosting": "shared"}, tariff={"shifters": 1})
    fleet = resolve(scenario.with_fault(Deviate(meter="*", days=[1])))
    folder, grid_state = RunFolder(tmp_path / "run"), GridState("local")
    app = Monitor(grid_state, Filter("", "local"), "test")
    with folder.started(fleet):
        async with launched(fleet, folder, Launch(pause_at=0)) as grid:
            with source.find(folder.path, [], None, None, 0).lease(VIEWER_LOGINS) as endpoint:
                async with tapping(endpoint, [app.input_priority.take]), app.run_test(size=(80, 24)) as pilot:
                    await sees(app, "live", "paused before day 0", "30 online")
                    await grid.operator.request("step")
                    await sees(app, "Day 0 cooperating · 0.1 a kWh · 1 asked", "day=0 state=cooperating")
                    await grid.operator.request("step")
                    await sees(app, "Day 1 punishing · 0.1 to 0.8 a kWh · 1 asked, 1 deviated")
                    (culprit,) = grid_state.last_deviated
                    await sees(app, f"{culprit} online yes deviated day 1", "meter/+/action 60")

                    await pilot.press("down", "down", "down", "enter", "down")
                    await sees(app, "meter/a-0/action", "day=1 round=0")
                    await pilot.press("slash", "z")
                    await sees(app, "Households: 0 of 30")
                    app.query_one("Input").value = "deviating"
                    await sees(app, "Households: 1 of 30", "meter/+/action 2 ")
                    await pilot.click("HouseholdsPane", offset=(3, 2))
                    await sees(app, "Day 1: asked to shift, deviated")
                    await pilot.press("q")
    assert app.return_code == 0


async def test_a_replay_steps_a_day_and_rushes_to_its_end(recorded):
    grid_state = GridState("local")
    with Recording(recorded.file) as recording:
        player = Player(recording, grid_state)
        player.switch("stepping")
        playing = asyncio.create_task(player.play())
        app = Monitor(grid_state, Filter("silent", "local"), "test", player)
        async with app.run_test(size=(160, 40)) as pilot:
            await sees(app, "replay paused", "Day 0 cooperating", "Nothing matches the filter.")
            await pilot.press("n")
            await sees(app, "replay paused", "Day 1 ")
            await pilot.press("e")
            await sees(app, "replay ended", "the run has finished", "2 silent", "Households: 2 of 20", "b-4")
        await playing


async def test_a_malformed_message_shows_as_malformed_and_its_text_stays_text():
    grid_state = GridState("local")
    grid_state.take(LinkChange(1, up=True))
    grid_state.take(SeenMessage(1, "price", b"[bold]hi[/] [/oops] \x1b[2J \xff"))
    grid_state.take(SeenMessage(1, "[/x]\x1b]0;t", b"{}"))
    app = Monitor(grid_state, Filter("", "local"), "[/y]")
    async with app.run_test(size=(80, 24)) as pilot:
        await sees(app, "2 malformed", "malformed: Invalid JSON", r"[bold]hi[/] [/oops] \x1b[2J \xff")
        await pilot.press("down", "enter")
        await sees(app, r"[/x]\x1b]0;t", "the protocol has no such topic")
        assert "\x1b" not in screen(app)


async def test_after_the_last_day_it_does_not_claim_to_reconnect(recorded):
    grid_state = GridState("local")
    app = Monitor(grid_state, Filter("", "local"), "test")
    with Recording(recorded.file) as recording:
        for event in recording.events():
            grid_state.take(event)
    grid_state.take(LinkChange(grid_state.time, up=False))
    async with app.run_test(size=(80, 24)):
        await sees(app, "ndsm monitor · run finished")
