"""Protocol 1's packed batches: who gets them, and that they say what plain ones do."""

import json

import pytest

from games import files
from ndsm.messages import ActionBatch, RecommendationBatch
from ndsm.packed import meters_per_packed_batch, plain
from ndsm.wire import MAX_BATCH_BYTES, Envelope, decode_any, encode
from ndsm_lab import Result, Scenario, simulate
from ndsm_lab.faults.journal import forget
from ndsm_lab.hosting.placement import concentrators, divide, hosts
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.network import MemoryNetwork
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility
from ndsm_views.monitor.details import of_message
from ndsm_views.monitor.events import SeenMessage

SCENARIO = Scenario(
    days=8,
    mechanism={"discount": 0.98, "punishment": "personal"},
    households=[{"count": 16}, {"count": 8, "behaviour": "obedient"}],
    faults=[{"kind": "deviate", "meter": "a-1*", "probability": 0.3}],
)


class Wire(MemoryNetwork):
    """From `released_from` on, one side knows only the fields of the first release."""

    def __init__(self, machines, released_from):
        super().__init__(machines)
        self.batches, self._released_from = [], released_from

    def _deliver(self, envelope):
        fields = json.loads(encode(envelope.body))
        if isinstance(envelope.body, RecommendationBatch | ActionBatch):
            self.batches.append(envelope)
            if fields["day"] >= self._released_from:
                fields = {key: value for key, value in fields.items() if "packed" not in key}
        super()._deliver(Envelope(envelope.topic, json.dumps(fields).encode()))


def play(path, released_from):
    fleet, folder = resolve(SCENARIO), RunFolder(path)
    folder.claim(fleet)
    places = list(divide("concentrator", fleet.ids, most=12))
    with Ledger.write(folder.ledger, fleet.settings(concentrators(places)), durable=False) as ledger:
        utility = Utility(ledger)
        clients = [each for host in hosts(fleet, places) for each in host.machines(forget)]
        wire = Wire([utility, *clients], released_from)
        wire.run_until(lambda: utility.finished)
    assert files(Result.export(folder).folder) == files(simulate(SCENARIO).folder)
    return wire.batches


@pytest.mark.parametrize(("released_from", "days"), [(0, []), (4, [1, 2, 3, 4]), (8, [1, 2, 3, 4, 5, 6, 7])])
def test_only_a_concentrator_that_asks_gets_packed_batches_and_one_may_replace_it(
    tmp_path, released_from, days
):
    batches = [each.body for each in play(tmp_path, released_from)]
    assert sorted({each.day for each in batches if each.packed and each.round == 0}) == days


def test_the_monitor_shows_a_packed_batch_as_the_plain_one(tmp_path):
    def words(batches):
        seen = [SeenMessage(0, each.topic, encode(each.body)) for each in batches]
        return [of_message(each).plain.partition("\n")[2] for each in seen]

    packed = words(play(tmp_path / "packed", 8))
    assert packed == words(play(tmp_path / "plain", 0))
    assert any(each.startswith("day=7") and "meters=[a-0 a-1 a-10 " in each for each in packed)


@pytest.mark.parametrize(
    ("kind", "packed", "problem"),
    [
        ("recommendation", {"ids": "a", "shift": [1], "index": "AAAAAAAAAAA="}, "beyond the end"),
        ("recommendation", {"ids": "a b", "shift": [], "index": "AAAAAAAAAAA="}, "8 bytes for each"),
        ("recommendation", {"ids": "a", "shift": [], "index": "é"}, "8 bytes for each"),
        ("recommendation", {"ids": "a", "shift": [], "index": "AAAAAAAA+H8="}, "finite"),
        ("action", {"ids": "a b", "others": [2]}, "beyond the end"),
    ],
)
def test_a_packed_batch_that_does_not_fit_its_ids_is_malformed(kind, packed, problem):
    lists = {"meters": [], "shift": [], "index": [], "followed": []}
    fields = {"version": 1, "run": "r", "day": 0, "round": 0, "revision": 0, "packed": packed, **lists}
    assert problem in SeenMessage(0, f"concentrator/c/{kind}", json.dumps(fields).encode()).problem


def test_the_largest_packed_batch_fits_in_a_message():
    count = meters_per_packed_batch() // 3 * 3
    ids = " ".join(f"{number:064}" for number in range(count))
    packed = {"ids": ids, "shift": list(range(count)), "index": "A" * (count * 32 // 3)}
    lists = {"meters": [], "shift": [], "index": []}
    payload = encode(RecommendationBatch(run="r" * 64, day=0, round=0, revision=0, packed=packed, **lists))
    assert len(payload) <= MAX_BATCH_BYTES
    assert all(plain(decode_any(Envelope("concentrator/c/recommendation", payload))).shift)
