"""The utility goes on answering while it plans."""

import asyncio
import threading
from contextlib import AsyncExitStack

from games import files
from ndsm.endpoint import UTILITY_LOGIN
from ndsm.runner import MqttRunner
from ndsm_broker.credentials import OPERATOR_LOGINS, issue_credentials
from ndsm_broker.local import LocalBroker
from ndsm_lab import Result, simulate
from ndsm_lab.control.operator import operating
from ndsm_lab.hosting.placement import concentrators, divide, hosts
from ndsm_lab.launch.utility import serve_utility
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_utility.mechanisms.ndsm import planner


async def test_an_operator_is_answered_in_the_middle_of_a_plan(street, tmp_path, engine, monkeypatch):
    expected, real = simulate(street), planner.audit
    loop, began, answered = asyncio.get_running_loop(), asyncio.Event(), threading.Event()

    def audit_after_the_answer(*arguments, **options):
        loop.call_soon_threadsafe(began.set)
        assert answered.wait(60), "the plan blocks the event loop"
        return real(*arguments, **options)

    monkeypatch.setattr(planner, "audit", audit_after_the_answer)
    fleet, folder = resolve(street), RunFolder(tmp_path / "run")
    folder.claim(fleet)
    places = list(divide("concentrator", fleet.ids))
    (host,) = hosts(fleet, places)
    logins = issue_credentials("local", [], concentrators=concentrators(places))
    async with AsyncExitStack() as stack:
        endpoint = stack.enter_context(
            LocalBroker(tmp_path / "broker", logins, engine=engine)
        ).credentials.endpoint
        operator = await stack.enter_async_context(operating(endpoint(OPERATOR_LOGINS[0])))
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        settings = fleet.settings(concentrators(places))
        tasks.create_task(serve_utility(folder.ledger, settings, endpoint(UTILITY_LOGIN), None))
        tasks.create_task(MqttRunner(host.clients()[0], endpoint(host.logins()[0])).run())
        await began.wait()
        ack = await operator.request("pause")
        assert (ack.accepted, ack.day) == (True, 0)
        answered.set()
        await operator.until(lambda: operator.pace and operator.pace.paused)
        await operator.request("resume")
    assert files(Result.export(folder).folder) == files(expected.folder)
