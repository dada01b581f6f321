"""Crashes the utility at every step of a day, among lost, repeated and reordered messages."""

import functools
import itertools
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from games import files
from ndsm_lab import Deviate, Result, Scenario, Silent, simulate
from ndsm_utility.store import Store
from protocol_bench import Bench

# A standby on day 0, a new plan on day 2, and a punishment on days 3 and 4.
EVENTFUL = Scenario(
    days=6,
    households=[{"count": 3}, {"joins": 2}],
    tariff={"shifters": 1},
    mechanism={"discount": 0.7, "punishment": "finite", "punishment_days": 2},
    faults=[Silent(meter="a-0", days=[0]), Deviate(meter="*", days=[3])],
)


class Crash(BaseException):
    pass


@functools.cache
def undisturbed():
    result = simulate(EVENTFUL)
    assert [day.state for day in result.days] == ["cooperating"] * 3 + ["punishing"] * 2 + ["cooperating"]
    assert result.days[0].asked == 2
    return result


def check_prices(bench):
    """Every price that was ever published is the undisturbed run's, and was in the ledger first."""
    for price in bench.sent("price"):
        day = undisturbed().days[price.day]
        assert (price.state, max(price.price_per_kwh), price.asked) == (day.state, day.peak_price, day.asked)
        assert bench.ledger.price(price.day) == price


def finish(bench):
    bench.run()
    check_prices(bench)
    bench.close()
    assert files(Result.export(bench.folder).folder) == files(undisturbed().folder)


class Unreliable(RuleBasedStateMachine):
    @initialize(head_start=st.integers(0, 5))
    def start(self, head_start):
        self.scratch = tempfile.TemporaryDirectory()
        self.bench = Bench(EVENTFUL, Path(self.scratch.name))
        self.bench.run(until=lambda: self.bench.utility.game.day >= head_start)
        self.settled = 0

    def has_messages(self):
        return self.bench.flying

    @precondition(has_messages)
    @rule(picks=st.lists(st.integers(0, 99), min_size=1, max_size=12), again=st.booleans())
    def deliver_out_of_order(self, picks, again):
        for pick in picks:
            if self.bench.flying:
                message = self.bench.flying[pick % len(self.bench.flying)]
                if not again:
                    self.bench.flying.remove(message)
                self.bench.deliver(*message)

    @precondition(has_messages)
    @rule(pick=st.integers(0, 99))
    def lose(self, pick):
        del self.bench.flying[pick % len(self.bench.flying)]

    @rule()
    def heal_until_the_question_closes(self):
        question = self.bench.utility._question
        self.bench.run(until=lambda: self.bench.utility._question is not question)

    @rule(lose_unsent=st.booleans())
    def crash_the_utility(self, lose_unsent):
        if lose_unsent:
            self.bench.flying.clear()
        self.bench.start_utility()

    @rule(name=st.sampled_from(["a-0", "a-1", "a-2", "b-0"]))
    def restart_a_meter(self, name):
        self.bench.meters[name] = self.bench.new_meter(name)

    @invariant()
    def no_day_is_lost_or_priced_two_ways(self):
        assert self.bench.ledger.settled_days() == self.bench.utility.game.day >= self.settled
        self.settled = self.bench.ledger.settled_days()
        check_prices(self.bench)

    def teardown(self):
        if hasattr(self, "bench"):
            finish(self.bench)
            self.scratch.cleanup()


TestUnreliable = Unreliable.TestCase
TestUnreliable.settings = settings(max_examples=15, stateful_step_count=30)


def test_a_crash_after_each_single_answer_changes_nothing(tmp_path):
    bench, crashed_after = Bench(EVENTFUL, tmp_path), set()
    while not bench.utility.finished:
        if not bench.flying:
            bench.tick()
            continue
        receiver, envelope = bench.flying.popleft()
        bench.deliver(receiver, envelope)
        if receiver is None and "echo" not in envelope.topic and envelope not in crashed_after:
            crashed_after.add(envelope)
            bench.flying.clear()
            bench.start_utility()
    assert len(crashed_after) > 30
    finish(bench)


@pytest.mark.parametrize("record", ["term", "day", "standing"])
def test_a_crash_inside_each_commit_changes_nothing(record, tmp_path, monkeypatch):
    undisturbed()
    bench, put, calls = Bench(EVENTFUL, tmp_path), Store.put, itertools.count()

    def put_and_crash_every_other_time(store, kind, *arguments, **keywords):
        put(store, kind, *arguments, **keywords)
        if kind == record and next(calls) % 2 == 0:
            raise Crash

    monkeypatch.setattr(Store, "put", put_and_crash_every_other_time)
    while not bench.utility.finished:
        try:
            bench.run()
        except Crash:
            bench.start_utility()
    assert next(calls) >= 4
    finish(bench)
