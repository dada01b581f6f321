import asyncio
import json

import pytest

from ndsm.machine import Machine
from ndsm.runner import MqttRunner
from ndsm_broker.credentials import VIEWER_LOGINS
from ndsm_lab import Corrupt, Delay, Drop, Duplicate, Partition, Reorder, Result, Scenario, run, simulate
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve

TOPICS = {"programme", "enrolment", "offer", "recommendation", "action", "price"}


@pytest.mark.parametrize("kind", ["drop", "delay", "duplicate", "reorder", "corrupt"])
def test_a_fault_that_heals_strikes_every_topic_and_changes_nothing(tables, kind):
    result = simulate(Scenario(faults=[{"kind": kind, "meter": "*", "probability": 0.2}]))
    assert tables(result) == tables(simulate())
    assert {strike.detail for strike in result.strikes} == TOPICS


def test_a_fault_on_one_meter_of_a_concentrator_spares_its_neighbours(street, silences):
    result = simulate(street.with_fault(Drop(meter="a-1", days=[2, 3])))
    assert silences(result) == [(2, "a-1"), (3, "a-1")]
    assert {strike.target for strike in result.strikes} == {"a-1"}


def test_a_meter_whose_enrolments_are_all_lost_is_left_out(street):
    result = simulate(street.with_fault(Drop(meter="b-1", topic="enrolment")))
    assert {row.meter for row in result.meters} == {"a-0", "a-1", "a-2", "a-3", "b-0"}


def test_from_day_spares_the_plan_for_that_day(street, silences):
    result = simulate(street.with_fault(Drop(meter="b-1", from_day=0, for_days=1)))
    assert silences(result) == [(0, "b-1")]


def test_a_fault_spares_external_meters_as_in_a_real_run(street, silences):
    groups = [street.households[0], {"name": "b", "count": 2, "external": True}]
    result = simulate(street.changed(households=groups).with_fault(Drop(meter="*-0", days=[1])))
    assert silences(result) == [(1, "a-0")]


def test_a_partition_lasts_its_seconds_across_days(street, silences):
    result = simulate(street.with_fault(Partition(meter="b-0", days=[1], seconds=25)))
    assert silences(result) == [(1, "b-0"), (2, "b-0")]


@pytest.mark.parametrize("hosting", ["process", "concentrator"])
async def test_a_fault_that_does_not_heal_gives_the_simulated_silence(street, tables, silences, hosting):
    scenario = street.changed(network={"hosting": hosting, "deadline_seconds": 1}).with_fault(
        Drop(meter="b-0", days=[2], direction="up"),
        Corrupt(meter="b-1", days=[2]),
        Delay(meter="a-0", days=[2], seconds=60, topic="recommendation"),
        Partition(meter="a-1", days=[2]),
        Delay(meter="a-2", days=[3], seconds=0.02),
        Duplicate(meter="*"),
        Reorder(meter="a-3", days=[4], seconds=0.02),
    )
    result = await run(scenario)
    assert silences(result) == [(2, "a-0"), (2, "a-1"), (2, "b-0"), (2, "b-1")]
    assert tables(result) == tables(simulate(scenario))


class Watcher(Machine):
    subscriptions = ("meter/b-0/status", "price")

    def __init__(self, changed):
        self.seen, self._changed = [], changed

    def receive(self, envelope, now):
        body = json.loads(envelope.body)
        self.seen.append(body["day"] if envelope.topic == "price" else body)
        self._changed.set()
        return ()


async def test_a_partition_fires_the_will_and_ends_with_its_days(street, engine, tmp_path, silences):

    scenario = street.changed(network={"hosting": "concentrator", "deadline_seconds": 1}).with_fault(
        Partition(meter="b-0", days=[1, 2]), Partition(meter="b-0", days=[4], seconds=0.1)
    )
    fleet, folder, changed = resolve(scenario), RunFolder(tmp_path / "run"), asyncio.Event()
    folder.claim(fleet)
    watcher = Watcher(changed)
    async with launched(fleet, folder, Launch(engine, pause_at=1)) as grid:
        await grid.operator.until(lambda: grid.operator.pace and grid.operator.pace.paused)
        grid.supervisor.attend(MqttRunner(watcher, grid.access.endpoint(VIEWER_LOGINS[0])).run())
        for goal, until in ((0, 5), (4, None)):
            while goal not in watcher.seen or len(watcher.seen) < 2:
                changed.clear()
                await changed.wait()
            seen = watcher.seen[2:]
            await grid.operator.request("resume", day=until)
        await grid.finished()
    story = [each if isinstance(each, int) else each["online"] for each in seen]
    assert story == [False, 1, 2, True, 3, False, True, 4]
    # A goodbye would name the run. The first connection's will was written before the run was known.
    assert seen[0]["run"] == ""
    assert silences(Result.export(folder)) == [(1, "b-0"), (2, "b-0")]
