import pytest

from ndsm.messages import Enrolment, Request, Status
from ndsm.wire import Envelope
from protocol_bench import Bench


def to_a3(receiver, envelope):
    return receiver == "a-3"


def test_a_meter_is_silent_only_when_the_whole_deadline_has_passed(bench):
    bench.run(until=lambda: bench.utility.game.plan)
    bench.run(until=lambda: bench.utility.price, lose=to_a3)
    assert (bench.utility.price.silent, bench.now) == (1, pytest.approx(10))
    assert len(bench.sent("meter/a-3/recommendation")) > 25
    assert [each.day for each in bench.sent("meter/a-2/recommendation")].count(0) == 1


def test_a_round_ends_as_soon_as_every_answer_is_in(bench):
    bench.run()
    assert (bench.ledger.settled_days(), bench.now) == (4, 0)


def test_the_deadline_stands_still_while_the_utility_hears_nothing_at_all(bench):
    bench.run(until=lambda: bench.utility.game.plan)
    bench.run(until=lambda: bench.now > 500, lose=lambda *_: True)
    assert bench.ledger.settled_days() == 0
    bench.run()
    assert [price.silent for price in bench.sent("price")] == [0] * 4


def test_a_reconnected_utility_gives_the_meters_a_whole_deadline(bench):
    bench.run(until=lambda: bench.utility.game.plan)
    bench.run(until=lambda: bench.now > 9, lose=to_a3)
    bench.utility.disconnected(bench.now)
    assert bench.utility.wake_at is None
    bench.now = 100
    bench.post(bench.utility.connected(bench.now))
    bench.run(until=lambda: bench.now > 109, lose=to_a3)
    bench.run()
    assert not any(price.silent for price in bench.sent("price"))


def test_day_0_starts_without_a_missing_meter_names_it_and_admits_it_later(bench, caplog):
    bench.run(until=lambda: bench.utility.price, lose=to_a3)
    assert bench.now == pytest.approx(60)
    assert "without an enrolment from a-3" in caplog.text
    bench.deliver(None, Envelope("meter/a-3/status", Status(run="", online=True, instance="x")))
    bench.run()
    assert [round(sum(price.load_kwh)) for price in bench.sent("price")] == [30, 30, 40, 40]


def test_a_fleet_that_never_comes_ends_the_run_with_the_cause(bench):
    bench.run(lose=lambda receiver, _: receiver)
    assert "No meter enrolled within 60 s" in str(bench.utility.failure)
    assert bench.sent("programme")[-1].stage == "failed"


def test_an_unasked_enrolment_for_a_later_day_starts_a_new_plan(bench):
    bench.run(until=lambda: bench.utility.price)
    load = [[1.0] * 24]
    bench.deliver(
        None,
        Envelope(
            "meter/a-3/enrolment", Enrolment(run=bench.ledger.run, day=2, load_kwh=load, shiftable_kwh=load)
        ),
    )
    bench.run()
    assert (bench.utility.game.plan.number, bench.utility.game.plan.day) == (1, 2)


def test_missing_a_call_for_offers_is_no_free_way_out_of_a_share(street, tmp_path):
    bench = Bench(street.changed(households=[{"count": 4}, {"joins": 1}]), tmp_path)
    bench.run(lose=lambda _, envelope: bench.utility.game.day and envelope.topic == "meter/a-3/offer")
    assert [notice.day for notice in bench.sent("meter/a-3/notice")] == [1, 2, 3]
    assert {max(price.price_per_kwh) for price in bench.sent("price")} == {0.1}
    bench.close()


def test_days_are_paced(street, tmp_path):
    bench = Bench(street.changed(network={"day_seconds": 86400}), tmp_path)
    bench.run()
    assert bench.now == 3 * 86400
    bench.close()


def test_an_operator_pauses_and_steps_and_a_restart_remembers_it(bench):
    def request(name, action, **fields):
        bench.deliver(None, Envelope("control/request", Request(id=name, action=action, **fields)))
        bench.run(until=lambda: not bench.flying)
        return bench.sent("control/ack")[-1]

    bench.run(until=lambda: bench.utility.game.plan)
    assert request("1", "pause", day=1).accepted
    assert (bench.ledger.settled_days(), bench.sent("control/pace")[-1].paused) == (1, True)
    assert request("2", "step").day == 1
    bench.start_utility()
    bench.run(until=lambda: not bench.flying)
    assert request("2", "step").day == 1
    assert bench.ledger.settled_days() == 2
    assert "already begun" in request("3", "direct", day=0).reason
    request("4", "resume")
    assert bench.utility.finished


def test_every_stage_of_a_new_plan_carries_the_directives(street, tmp_path):
    bench = Bench(street.changed(households=[{"count": 4}, {"joins": 2}]), tmp_path)
    bench.run(until=lambda: bench.utility.game.plan)
    bench.deliver(None, Envelope("control/request", Request(id="1", action="direct", day=1)))
    bench.run()
    bench.close()
    later = {each.stage: len(each.directives) for each in bench.sent("programme")[:-1] if each.day == 2}
    assert later == {"enrolling": 1, "offering": 1, "running": 1}
