"""A connection carries only so much, and one household's bad answer costs its neighbours nothing."""

import json

import pytest

from games import files
from ndsm.energy import pack
from ndsm.messages import NoticeBatch
from ndsm.wire import Envelope, encode
from ndsm_lab import Overdraw, Result, Scenario, simulate
from ndsm_lab.hosting.placement import Placement, hosts
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.simulation.network import MemoryNetwork
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility
from protocol_bench import Bench

PLANNED, DAY_AHEAD = {"discount": 0.9}, {"kind": "flat"}
HUGE = [1e6] * 24


def test_enrolling_again_with_a_million_kwh_is_refused_and_no_day_is_short(tmp_path):
    scenario = Scenario(days=3, households=[{"count": 6, "changes": [{"day": 1}]}], mechanism=PLANNED)
    bench = Bench(scenario, tmp_path / "run")

    def inflated(receiver, envelope):
        fields = json.loads(envelope.body)
        if lost := envelope.topic == "meter/a-1/enrolment" and fields["day"] == 1:
            bench.deliver(None, envelope._replace(body=json.dumps(fields | {"load_kwh": [HUGE]}).encode()))
        return lost

    bench.run(lose=inflated)
    bench.close()
    assert "1e+06 kW, and the connection carries 100" in bench.sent("meter/a-1/notice")[0].text
    assert [day.state for day in Result.export(bench.folder).days] == ["cooperating"] * 3


def entry(**fields):
    return lambda batch: batch["meters"]["a-1"].update(fields)


def crowded_offer(batch):
    (load,) = batch["meters"]["a-1"]["load_kwh"]
    load[:] = [0.6 * kwh for kwh in load[:18]] + load[18:]
    load[23] += 10 - sum(load)


def action(load):
    return lambda batch: batch.update(
        followed=[n for n in batch["followed"] if n != "a-1"], load_kwh={"a-1": load}
    )


def reading(batch):
    length = len(pack([0] * 24))
    batch["load_mwh"] = batch["load_mwh"][:length] + pack([3] * 24) + batch["load_mwh"][2 * length :]


@pytest.mark.parametrize(
    ("mechanism", "kind", "spoil", "cause"),
    [
        (PLANNED, "enrolment", entry(load_kwh=[HUGE]), "capacity"),
        (PLANNED, "enrolment", entry(load_kwh=[[1e7] * 24]), "malformed"),
        (PLANNED, "enrolment", entry(load_kwh=[[1] * 23]), "length"),
        (PLANNED, "offer", crowded_offer, "capacity"),
        (PLANNED, "offer", entry(load_kwh=[[1] * 24]), "impossible"),
        (PLANNED, "action", action([3] * 24), "capacity"),
        (PLANNED, "action", action([-1] * 24), "malformed"),
        (PLANNED, "action", action([1]), "length"),
        (DAY_AHEAD, "enrolment", entry(pattern={"load_kwh": [HUGE], "shiftable_kwh": [HUGE]}), "capacity"),
        (DAY_AHEAD, "offer", entry(k=[1]), "length"),
        (DAY_AHEAD, "action", reading, "capacity"),
    ],
)
def test_in_a_batch_only_the_bad_answer_is_dropped(mechanism, kind, spoil, cause, tmp_path):
    fleet = resolve(Scenario(days=1, households=[{"count": 6, "max_kw": 2}], mechanism=mechanism))
    (host,) = hosts(fleet, [Placement("hub", "concentrator", fleet.ids)])
    with Ledger.write(
        tmp_path / "ledger.sqlite", fleet.settings({"hub": fleet.ids}), durable=False
    ) as ledger:
        utility, seen = Utility(ledger), []
        receive = utility.receive

        def spoil_the_first(envelope, now):
            if envelope.topic != f"concentrator/hub/{kind}" or seen:
                return receive(envelope, now)
            spoil(batch := json.loads(encode(envelope.body)))
            sent = receive(Envelope(envelope.topic, json.dumps(batch).encode()), now)
            seen.extend([utility._question.waiting.tolist(), sent[0].body])
            return sent

        utility.receive = spoil_the_first
        MemoryNetwork([utility, *host.clients()]).run_until(lambda: utility.finished)
        waiting, notice = seen
        assert waiting == [name == "a-1" for name in fleet.ids]
        assert isinstance(notice, NoticeBatch)
        assert [(name, note.kind) for name, note in notice.meters.items()] == [("a-1", "rejected")]
        assert utility.notices.dropped[cause] == 1
        assert ledger.price(0).silent == 0


@pytest.mark.parametrize("mechanism", [PLANNED, DAY_AHEAD | {"learning_days": 1}])
def test_arrays_drop_what_messages_drop(mechanism, tmp_path, caplog):
    group = {"count": 6, "max_kw": 2} | ({} if mechanism is PLANNED else {"variation": 0.8})
    faults = [Overdraw(meter="a-1", days=[1], kwh=5)] if mechanism is PLANNED else []
    scenario = Scenario(days=3, households=[group], mechanism=mechanism, faults=faults)
    result = simulate(scenario)
    assert result.summary.silences > 0
    assert "the connection carries 2" in caplog.text
    bench = Bench(scenario, tmp_path / "run")
    bench.run()
    bench.close()
    assert files(Result.export(bench.folder).folder) == files(result.folder)


def test_the_default_carries_whatever_the_scenario_itself_draws():
    load = [1e4] * 18 + [1e5] + [1e4] * 5
    large = {"count": 4, "load_kwh": load, "k": 0, "max_discomfort": 9, "changes": [{"day": 1, "scale": 9}]}
    faults = [Overdraw(meter="b-0", days=[2], kwh=1000)]
    scenario = Scenario(days=3, slots=96, households=[large, {}], mechanism=PLANNED, faults=faults)
    result = simulate(scenario)
    assert (result.summary.meters, result.summary.silences, result.summary.deviations) == (5, 0, 1)
    assert result.meter("a-0")[1].total_kwh == pytest.approx(9 * sum(load))
