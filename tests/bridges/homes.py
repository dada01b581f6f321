"""What the bridges' tests share."""

import asyncio
from contextlib import asynccontextmanager, suppress
from datetime import date, timedelta
from zoneinfo import ZoneInfo

from ndsm_bridges.days import Day

AMSTERDAM = ZoneInfo("Europe/Amsterdam")
MONDAY = Day(date(2026, 1, 5), AMSTERDAM, 24)


def days_from(first, count, slots=24):
    return [Day(first + timedelta(days=number), AMSTERDAM, slots) for number in range(count)]


async def until(home, condition):
    changed = asyncio.Event()
    home.listeners.append(changed.set)
    while not (found := condition()):
        changed.clear()
        await changed.wait()
    return found


@asynccontextmanager
async def running(work):
    async with asyncio.TaskGroup() as tasks:
        task = tasks.create_task(work)
        yield
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
