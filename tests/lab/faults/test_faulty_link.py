"""What each fault does to single messages."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ndsm.messages import Action, Recommendation
from ndsm.wire import Envelope, Rejected, decode, encode
from ndsm_lab import Corrupt, Delay, Drop, Duplicate, Reorder
from ndsm_lab.faults.faulty_link import FaultyLink, garbled


class Parrot:
    """Answers each recommendation with an action of the same round."""

    programme = None

    def receive(self, envelope, now):
        if isinstance(asked := envelope.body, bytes):
            return []
        return [Envelope("meter/m/action", Action(run="", day=asked.day, round=asked.round, load_kwh=[1.0]))]


def line_with(*faults):
    line = FaultyLink(Parrot(), "m", 1, lambda strike: None)
    line.arm(faults)
    return line


def ask(line, number=0, now=0.0, day=0):
    asked = Recommendation(run="", day=day, round=number, revision=0, shift=False, load_kwh=[1.0], index=0)
    return line.receive(Envelope("meter/m/recommendation", asked), now)


def rounds(envelopes):
    return [envelope.body.round for envelope in envelopes]


@pytest.mark.parametrize(("direction", "share"), [("both", 0.64), ("up", 0.8), ("down", 0.8)])
def test_each_resend_has_its_own_draw_in_each_direction(direction, share):
    line = line_with(Drop(meter="m", probability=0.2, direction=direction))
    assert sum(len(ask(line)) for _ in range(2000)) / 2000 == pytest.approx(share, abs=0.03)


def test_a_fault_spares_other_topics_and_days():
    line = line_with(Drop(meter="m", topic="offer"), Drop(meter="m", days=[1]))
    assert [len(ask(line, day=day)) for day in range(3)] == [1, 0, 1]


def test_a_duplicate_arrives_twice():
    assert rounds(ask(line_with(Duplicate(meter="m", direction="up")))) == [0, 0]


def test_a_delay_holds_a_message_in_each_direction():
    line = line_with(Delay(meter="m", seconds=2))
    assert (ask(line, now=1), line.wake_at) == ([], 3)
    assert (line.tick(3), line.wake_at) == ([], 5)
    assert (rounds(line.tick(5)), line.wake_at) == ([0], None)


def test_a_reordered_message_is_overtaken_by_the_next():
    line = line_with(Reorder(meter="m", direction="up"))
    assert [rounds(ask(line, number)) for number in range(3)] == [[], [1, 0], []]
    assert rounds(line.tick(line.wake_at)) == [2]


def test_a_broken_connection_loses_what_was_held():
    line = line_with(Delay(meter="m"))
    ask(line)
    line.disconnected(0)
    assert (line.wake_at, line.tick(9)) == (None, [])


def test_a_corrupt_message_is_rejected():
    (envelope,) = ask(line_with(Corrupt(meter="m", direction="up")))
    with pytest.raises(Rejected):
        decode(envelope, Action)


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=96), st.text(max_size=64))
def test_no_garbled_message_is_json(load_kwh, run):
    payload = garbled(encode(Action(run=run, day=1, round=0, load_kwh=load_kwh)))
    with pytest.raises(json.JSONDecodeError):
        json.loads(payload.decode(errors="ignore"))
