"""Plays the demo's acts on a real grid, again whenever a visitor asks."""

import asyncio
import threading
from itertools import count
from pathlib import Path

from ndsm_lab import simulate
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.system.threads import in_thread
from ndsm_views.dashboard.server import Dashboard
from ndsm_views.dashboard.story import Story
from ndsm_views.demo.street import Act, acts


async def play_demo(story: Story, dashboard: Dashboard, root: Path, day_seconds: float) -> None:
    """Until it is cancelled. It starts when somebody is watching."""
    both = await in_thread(acts)
    await _until(story.has_viewer, dashboard)
    for showing in count(1):
        story.wants_restart.clear()
        playing = asyncio.create_task(_show(both, dashboard, root / str(showing), day_seconds))
        restart = asyncio.create_task(_until(story.wants_restart, dashboard))
        try:
            for each in asyncio.as_completed([playing, restart]):
                await each
                if restart.done():
                    break
        finally:
            playing.cancel()
            restart.cancel()
            await asyncio.gather(playing, restart, return_exceptions=True)


async def _show(both: list[Act], dashboard: Dashboard, root: Path, day_seconds: float) -> None:
    for number, act in enumerate(both):
        await _play(act, dashboard, RunFolder(root / str(number)), day_seconds)
        await asyncio.sleep(day_seconds)


async def _play(act: Act, dashboard: Dashboard, folder: RunFolder, day_seconds: float) -> None:
    fleet = resolve(act.scenario.changed(network={"day_seconds": day_seconds}))
    if act.first_shown_day:
        await in_thread(lambda: simulate(act.scenario.changed(days=act.first_shown_day), folder.path))
    with folder.resumed(fleet) if act.first_shown_day else folder.started(fleet):
        dashboard.page_state.ledger_tail.next_folder = folder
        async with launched(fleet, folder, Launch()) as grid, dashboard.connected_to(grid.access):
            await grid.finished()


async def _until(event: threading.Event, dashboard: Dashboard) -> None:
    """Raises what the dashboard's server failed with."""
    while not event.is_set():
        if dashboard.ended.done():
            dashboard.ended.result()
        await asyncio.sleep(0.05)
