import json
import logging
import tracemalloc

import pytest

from games import files
from ndsm.messages import ActionBatch, Programme
from ndsm.wire import Envelope, encode
from ndsm_lab import Result, simulate
from ndsm_lab.hosting.placement import Placement, hosts
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.network import MemoryNetwork
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility

LOAD = [9.0] * 24
BAD_ACTIONS = {
    "not JSON": (b"\xff{", "malformed"),
    "empty": (b"", "malformed"),
    "a list": (b"[]", "malformed"),
    "too large": ({"padding": "x" * 70_000}, "size"),
    "too deep": (b'{"more":' + b"[" * 5000 + b"]" * 5000 + b"}", "malformed"),
    "NaN": ({"load_kwh": [float("nan")] * 24}, "malformed"),
    "infinite": ({"load_kwh": [float("inf")] * 24}, "malformed"),
    "huge": ({"load_kwh": [1e308] * 24}, "malformed"),
    "negative": ({"load_kwh": [-1] * 24}, "malformed"),
    "text for numbers": ({"load_kwh": ["1"] * 24}, "malformed"),
    "too short": ({"load_kwh": [9] * 23}, "length"),
    "another version": ({"version": 2}, "version"),
    "no version": ({"version": None}, "version"),
    "another run": ({"run": "earlier"}, "run"),
    "another day": ({"day": 7}, "day"),
    "another round": ({"round": 1}, "day"),
}


def action(ledger, **changes):
    fields = {"version": 1, "run": ledger.run, "day": 0, "round": 0, "load_kwh": LOAD} | changes
    return json.dumps({name: value for name, value in fields.items() if value is not None}).encode()


def ends_undisturbed(bench, street):
    bench.run()
    clean = simulate(street)
    return files(Result.export(bench.folder).folder) == files(clean.folder)


def test_a_bad_action_is_dropped_counted_logged_and_answered(bench, street, caplog):
    bench.run(until=lambda: bench.utility.game.plan)
    for count, (name, (bad, cause)) in enumerate(BAD_ACTIONS.items(), 1):
        before = bench.utility.notices.dropped[cause]
        bench.deliver(
            None, Envelope("meter/a-1/action", bad if isinstance(bad, bytes) else action(bench.ledger, **bad))
        )
        assert bench.utility.notices.dropped[cause] == before + 1, name
        assert [notice.kind for notice in bench.sent("meter/a-1/notice")] == ["rejected"] * count
        assert caplog.text.count("Dropped a message on 'meter/a-1/action'") == count
    assert ends_undisturbed(bench, street)


def test_a_stranger_is_ignored_and_identity_is_the_topic_alone(bench):
    bench.run(until=lambda: bench.utility.game.plan)
    bench.deliver(None, Envelope("meter/z-9/action", action(bench.ledger, meter="a-1")))
    assert bench.utility.notices.dropped == {"stranger": 1}
    assert not bench.sent("meter/z-9/notice")
    bench.deliver(None, Envelope("meter/a-2/action", action(bench.ledger, meter="a-1", unknown="ignored")))
    bench.run()
    rows = Result.export(bench.folder).meters
    assert [(row.day, row.meter) for row in rows if row.outcome == "deviated"] == [(0, "a-2")]


def test_a_settled_day_never_reopens(bench, street):
    bench.run(until=lambda: bench.utility.price)
    bench.deliver(None, Envelope("meter/a-1/action", action(bench.ledger)))
    assert bench.utility.notices.dropped == {"late": 1}
    assert ends_undisturbed(bench, street)


@pytest.mark.parametrize(
    ("kind", "change", "complaint"),
    [
        ("enrolment", {"load_kwh": [LOAD] * 6, "shiftable_kwh": [LOAD] * 6}, "1 row, or 7"),
        ("enrolment", {"load_kwh": [LOAD[:12]]}, "24 values"),
        ("enrolment", {"shiftable_kwh": [LOAD]}, "exceeds load_kwh"),
        ("offer", {"load_kwh": [LOAD]}, "keep the day's energy"),
        ("offer", {"load_kwh": [[10] + [0] * 23]}, "not shiftable"),
        ("offer", {"discomfort": [1, 1]}, "one for each window"),
    ],
)
def test_an_impossible_enrolment_or_offer_is_refused_with_the_reason(bench, street, kind, change, complaint):
    topic = f"meter/a-1/{kind}"
    bench.run(until=lambda: bench.sent(topic))
    bench.deliver(None, Envelope(topic, json.dumps(bench.sent(topic)[0].model_dump() | change).encode()))
    assert complaint in bench.sent("meter/a-1/notice")[0].text
    assert ends_undisturbed(bench, street)


def test_a_flood_is_logged_and_answered_at_a_bounded_rate_and_holds_no_memory(bench, street, caplog):
    bench.run(until=lambda: bench.utility.game.plan)

    def flood(count):
        for number in range(count):
            bench.deliver(None, Envelope("meter/a-1/action", b"junk"))
            bench.deliver(None, Envelope(f"meter/stranger-{count}-{number}/action", b"junk"))

    flood(100)
    tracemalloc.start()
    flood(3000)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 20_000
    assert bench.utility.notices.dropped == {"malformed": 3100, "stranger": 3100}
    assert len(bench.sent("meter/a-1/notice")) == len(caplog.records) == 20
    assert ends_undisturbed(bench, street)


def test_a_meter_drops_what_it_cannot_use_and_goes_on(bench, street, caplog):
    bench.run(until=lambda: bench.utility.price)
    programme = bench.sent("programme")[-1]
    unusable = programme.model_copy(update={"windows": [[99]], "revision": 9})
    for topic in bench.meters["a-0"].subscriptions:
        bench.deliver("a-0", Envelope(topic, b"{"))
    bench.deliver("a-0", Envelope("programme", encode(unusable)))
    assert [record.levelno for record in caplog.records] == [logging.WARNING] * 5
    assert ends_undisturbed(bench, street)


@pytest.mark.parametrize("stage", ["enrolling", "offering", "running", "finished", "failed"])
def test_what_an_earlier_run_left_retained_does_no_harm(bench, street, stage):
    bench.run(until=lambda: bench.sent("programme"))
    call = {"windows": [[3]], "headroom_kwh": [[1.0] * 24], "threshold_kwh": 1.0, "call": "old"}
    fields = (
        bench.sent("programme")[0].model_dump() | call | {"run": "earlier", "stage": stage, "revision": 5}
    )
    for name in bench.meters:
        bench.deliver(name, Envelope("programme", encode(Programme(**fields)), retain=True))
        assert not bench.meters[name].finished
    bench.deliver(None, Envelope("control/request", b'{"version":1,"id":"1","action":"pause"}', retain=True))
    assert ends_undisturbed(bench, street)


def test_a_concentrator_speaks_only_for_its_own_meters(street, tmp_path):
    fleet = resolve(street)
    places = [
        Placement("left", "concentrator", ["a-0", "a-1"]),
        Placement("right", "concentrator", ["a-2", "a-3"]),
    ]
    with Ledger.write(
        tmp_path / "ledger.sqlite", fleet.settings({each.name: each.ids for each in places})
    ) as ledger:
        utility = Utility(ledger)
        network = MemoryNetwork([utility, *(host.clients()[0] for host in hosts(fleet, places))])
        network.run_until(lambda: utility.game.plan)
        forged = ActionBatch(run=ledger.run, day=0, round=0, followed=[], load_kwh={"a-3": LOAD})
        (notice,) = utility.receive(Envelope("concentrator/left/action", forged), 0)
        assert "not its own" in notice.body.meters["left"].text
        utility.receive(Envelope("meter/a-3/action", action(ledger)), 0)
        network.run_until(lambda: utility.finished)
        assert utility.notices.dropped == {"stranger": 2}
        assert ledger.price(0).deviated == 0
