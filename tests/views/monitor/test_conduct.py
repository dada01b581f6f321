"""The monitor names a household as deviated or silent only where the utility does."""

import random

import pytest

from ndsm.messages import Action, Notice, Price, Programme, Recommendation
from ndsm.wire import encode
from ndsm_views.monitor.details import of_message
from ndsm_views.monitor.events import LinkChange, SeenMessage
from ndsm_views.monitor.grid_state import GridState
from ndsm_views.monitor.headline import headline
from ndsm_views.monitor.recording import Recording


@pytest.fixture(scope="module")
def events(recorded):
    with Recording(recorded.file) as recording:
        return list(recording.events())


def findings(events):
    grid_state, last_days = GridState("local"), {}
    for event in events:
        grid_state.take(event)
        if grid_state.last_day:
            last_days[grid_state.last_day.price.day] = grid_state.last_day
    return {
        (day, name): (last_day.outcome(name), name in last_day.asked)
        for day, last_day in last_days.items()
        for name in last_day.seen
    }


def truth(recorded):
    return {(int(row["day"]), row["meter"]): (row["outcome"], row["asked"] == "1") for row in recorded.meters}


def test_every_outcome_is_the_utilitys_for_lone_and_batched_meters(recorded, events):
    expected = truth(recorded)
    kinds = {(name[0], outcome) for (_, name), (outcome, _) in expected.items()}
    assert kinds == {(group, outcome) for group in "ab" for outcome in ("followed", "deviated", "silent")}
    assert findings(events) == expected


def test_so_it_is_on_real_days_where_no_message_is_malformed(recorded_real_days):
    with Recording(recorded_real_days.file) as recording:
        events = list(recording.events())
    expected = truth(recorded_real_days)
    assert len({(name[0], outcome) for (_, name), (outcome, _) in expected.items()}) == 6
    assert findings(events) == expected

    grid_state, lines = GridState("local"), ""
    for event in events:
        grid_state.take(event)
        lines += headline(grid_state).plain
    assert grid_state.traffic.total.malformed == 0
    assert all(words in lines for words in ("Day 2  learning", "all declare their loads", ", forecast "))


def test_an_invitation_to_all_asks_nobody_and_accuses_nobody(recorded_rebate):
    with Recording(recorded_rebate.file) as recording:
        events, grid_state = list(recording.events()), GridState("local")
    assert findings(events) == truth(recorded_rebate)
    for event in events:
        grid_state.take(event)
    assert "all invited, 0 deviated" in headline(grid_state).plain


def test_a_packed_batch_is_shown_in_words(recorded_real_days):
    with Recording(recorded_real_days.file) as recording:
        seen = next(e for e in recording.events() if hasattr(getattr(e, "message", None), "load_mwh"))
    rows = [row for row in recorded_real_days.meters if row["day"] == "0" and row["meter"][0] == "b"]
    text = of_message(seen).plain
    assert "ids=10 meters: b-0, b-1, b-2 and 7 others" in text
    assert f"10 packed days: {sum(float(row['total_kwh']) for row in rows):.3f} kWh in all" in text
    cut = seen.message.model_copy(update={"load_mwh": seen.message.load_mwh[:-5]})
    assert "not a packed day for each" in of_message(SeenMessage(0, seen.topic, encode(cut))).plain


def test_without_the_offers_a_batch_is_judged_only_where_the_counts_decide(recorded, events):
    late = [e for e in events if not getattr(e, "topic", "").endswith(("/enrolment", "/offer"))]
    expected = truth(recorded)
    others = {key: found[0] for key, found in findings(late).items() if found != expected[key]}
    assert others == dict.fromkeys([(4, "a-3"), (4, "b-1"), (4, "b-2"), (4, "b-3")], "unclear")


def test_a_monitor_that_joins_at_any_moment_accuses_nobody_wrongly(recorded, events):
    expected = truth(recorded)
    programme = next(e for e in events if getattr(getattr(e, "message", None), "stage", "") == "running")
    for start in random.Random(1).sample(range(events.index(programme), len(events)), 60):
        for key, (outcome, _) in findings([LinkChange(0, True), programme, *events[start:]]).items():
            assert outcome in (expected[key][0], "unclear"), (start, key)


class Day:
    """One lone meter's day, message by message. The window is slot 1."""

    def __init__(self, events):
        running = next(
            e.message for e in events if getattr(getattr(e, "message", None), "stage", "") == "running"
        )
        fields = vars(running) | {"run": "r", "slots": 2, "windows": [[1]], "headroom_kwh": [[1.0, 0.0]]}
        self.grid_state = GridState("local")
        self.send("programme", Programme(**fields))

    def send(self, topic, message):
        self.grid_state.take(SeenMessage(0, topic, encode(message)))

    def play(self, *loads, deviated=0, silent=0, run="r"):
        asked = Recommendation(run="r", day=0, round=0, revision=0, shift=True, load_kwh=[2, 1], index=0)
        self.send("meter/m/recommendation", asked)
        for load in loads:
            self.send("meter/m/action", Action(run=run, day=0, round=0, load_kwh=load))
        loads = {"price_per_kwh": [0.1, 0.1], "load_kwh": [2, 1], "desired_kwh": [1, 2], "threshold_kwh": 2}
        self.send(
            "price",
            Price(run="r", day=0, state="cooperating", asked=1, deviated=deviated, silent=silent, **loads),
        )
        return self.grid_state.last_day.outcome("m")


@pytest.mark.parametrize(
    ("loads", "counts", "outcome"),
    [
        pytest.param(
            [[9, 1]], {"deviated": 1}, "followed", id="more outside the window, while another deviated"
        ),
        pytest.param([[2, 0.5]], {"deviated": 1}, "followed", id="less in the window"),
        pytest.param([[2, 1.001]], {"deviated": 1}, "followed", id="at the tolerance"),
        pytest.param([[2, 1.0011]], {"deviated": 1}, "deviated", id="over the tolerance"),
        pytest.param([[2, 1], [1, 2]], {"deviated": 1}, "followed", id="the first answer stands"),
        pytest.param([[1, 2]], {}, "followed", id="the utility does not judge it"),
        pytest.param([[1, 2]], {"silent": 1}, "unclear", id="too late for the utility"),
        pytest.param([[1, 2, 3]], {"silent": 1}, "silent", id="a load of the wrong length"),
        pytest.param([[1, 2]], {"silent": 1, "run": "old"}, "silent", id="another run's answer"),
    ],
)
def test_an_action_is_judged_by_the_utilitys_rule(events, loads, counts, outcome):
    assert Day(events).play(*loads, **counts) == outcome


def test_a_household_that_left_the_programme_does_not_deviate(events):
    day = Day(events)
    day.send("meter/m/notice", Notice(run="r", kind="removed", text="Removed."))
    assert day.play([1, 2], deviated=1) == "followed"
