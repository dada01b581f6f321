"""In protocol 2 too, a message that makes no sense is dropped with the reason, and changes nothing."""

import json

import pytest

from games import files
from ndsm.energy import pack
from ndsm.wire import Envelope
from ndsm_lab import Result
from ndsm_lab.hosting.placement import Placement, hosts
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.network import MemoryNetwork
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility
from protocol_bench import Bench
from real_days.streets import first_request

LOAD = [9.0] * 24
BAD = {
    "enrolment": [
        ({"shiftable": 1.5}, "malformed"),
        ({"version": 1}, "version"),
        ({"day": 3}, "day"),
    ],
    "offer": [
        ({"k": [0.1] * 23}, "length"),
        ({"omega": -1}, "malformed"),
        ({"cannot_shift": ["x"]}, "malformed"),
    ],
    "action": [
        ({"load_kwh": [float("nan")] * 24}, "malformed"),
        ({"load_kwh": [4001] * 24}, "malformed"),
        ({"load_kwh": [-1] * 24}, "malformed"),
        ({"load_kwh": []}, "malformed"),
        ({"load_kwh": LOAD[1:]}, "length"),
        ({"circuit_kwh": LOAD[1:]}, "length"),
        ({"export_kwh": LOAD[1:]}, "length"),
        ({"circuit_kwh": None}, "impossible"),
        ({"version": 1}, "version"),
        ({"round": 1}, "day"),
    ],
}


def test_a_lone_meters_bad_messages(street, undisturbed, tmp_path):
    (day, name), bench = first_request(undisturbed), Bench(street, tmp_path)
    for kind, changes in BAD.items():
        topic, wanted = f"meter/{name}/{kind}", day + 1 if kind == "action" else 1
        bench.run(until=lambda: len(bench.sent(topic)) == wanted)  # noqa: B023
        for change, cause in changes:
            before = bench.utility.notices.dropped[cause]
            text = json.dumps(bench.sent(topic)[-1].model_dump() | change)
            bench.deliver(None, Envelope(topic, text.encode()))
            assert bench.utility.notices.dropped[cause] == before + 1, change
    bench.run()
    bench.close()
    assert files(Result.export(bench.folder).folder) == files(undisturbed.folder)


def test_a_meter_drops_a_request_that_it_cannot_follow(street, undisturbed, tmp_path):
    (day, name), bench = first_request(undisturbed), Bench(street, tmp_path)
    topic = f"meter/{name}/recommendation"
    bench.run(until=lambda: len(bench.sent(topic)) > day)
    for change in ({"window": [24]}, {"weights": [1.0]}, {"weights": [0.5] * 24}, {"price_per_kwh": [1.0]}):
        text = json.dumps(bench.sent(topic)[-1].model_dump() | change)
        assert not list(bench.meters[name].receive(Envelope(topic, text.encode()), 0)), change
    bench.close()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"load_mwh": pack(LOAD) * 2}, "length"),
        ({"load_mwh": "é!"}, "length"),
        ({"circuit": [1], "circuit_mwh": pack(LOAD)}, "length"),
        ({"circuit": [0]}, "length"),
        ({"export_mwh": "AAAA"}, "length"),
        ({"ids": "synthetic-009"}, "stranger"),
    ],
)
def test_a_concentrators_bad_batches(street, undisturbed, tmp_path, change, cause):
    fleet = resolve(street.changed(days=1))
    places = [
        Placement("left", "concentrator", fleet.ids[:5]),
        Placement("right", "concentrator", fleet.ids[5:]),
    ]
    settings = fleet.settings({each.name: each.ids for each in places})
    with Ledger.write(tmp_path / "ledger.sqlite", settings, durable=False) as ledger:
        utility = Utility(ledger)
        network = MemoryNetwork([utility, *(host.clients()[0] for host in hosts(fleet, places))])
        network.run_until(lambda: utility.game.plan)
        batch = {"version": 2, "run": ledger.run, "day": 0, "round": 0, "ids": fleet.ids[0]}
        text = json.dumps(batch | {"load_mwh": pack(LOAD)} | change)
        list(utility.receive(Envelope("concentrator/left/action", text.encode()), 0))
        network.run_until(lambda: utility.finished)
        assert utility.notices.dropped == {cause: 1}
        assert max(ledger.price(0).load_kwh) == undisturbed.days[0].peak_kwh
