import sqlite3
from datetime import date
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridges.homes import MONDAY, days_from, running, until
from ndsm.errors import InputError
from ndsm_bridges.counter import Bounds, Counter, Reading
from ndsm_bridges.days import Day, Interval
from ndsm_bridges.store import Store


def steady(days=1, first=500.0):
    """1.2 kW, read every 5 minutes."""
    return [[MONDAY.start + 300 * step, first + 0.1 * step] for step in range(288 * days + 1)]


def feed(home, readings):
    for when, kwh in readings:
        home.read("import", kwh, when)


def test_a_day_is_over_only_when_the_readings_have_passed_its_end(open_home):
    home, readings = open_home(), steady()
    feed(home, readings[:-1])
    assert home.usage(MONDAY) is None
    feed(home, readings[-1:])
    assert home.usage(MONDAY) == ([1.2] * 24, None)
    assert len(home.store.intervals("import", MONDAY.start, MONDAY.end)) == 96


@pytest.mark.parametrize(
    ("cause", "count", "spoil"),
    [
        ("drop", 1, lambda when, kwh: (when, 0)),
        ("drop", 10, lambda when, kwh: (when, 0)),
        ("drop", 1, lambda when, kwh: (when, kwh - 0.3)),
        ("drop", 6, lambda when, kwh: (when, kwh - 509)),
        ("jump", 1, lambda when, kwh: (when, kwh + 4)),
        ("jump", 6, lambda when, kwh: (when, kwh * 1000)),
        ("stamp", 3, lambda when, kwh: (when - 86_400, kwh)),
        ("quiet", 1, lambda when, kwh: (when + 10**9, kwh)),
    ],
)
def test_bad_readings_that_pass_are_counted_and_change_nothing(open_home, caplog, cause, count, spoil):
    home, readings = open_home(), steady()
    readings[100 : 100 + count] = [spoil(*each) for each in readings[100 : 100 + count]]
    feed(home, readings)
    assert home.usage(MONDAY).load_kwh == pytest.approx([1.2] * 24)
    assert home.problems() == {cause: count}
    assert home.total_kwh("import") == pytest.approx(28.8)
    assert f"({cause}: 1 so far)" in caplog.text


@pytest.mark.parametrize("offset", [4, 400, -0.5, -509])
def test_a_counter_that_moves_for_good_costs_one_silent_day_even_across_a_restart(open_home, offset):
    readings = steady(2)
    readings[100:] = [(when, kwh + offset) for when, kwh in readings[100:]]
    feed(open_home(), readings[:102])
    feed(home := open_home(), readings[102:])
    assert [home.usage(day).load_kwh for day in days_from(MONDAY.date, 2)] == [None, [1.2] * 24]
    assert home.total_kwh("import") < 57.6


@pytest.mark.parametrize("says_zero", [False, True])
def test_a_long_gap_makes_the_day_silent_and_its_energy_still_counts_in_the_total(open_home, says_zero):
    home, readings = open_home(), steady(2)
    readings[100:140] = [(when, 0) for when, _ in readings[100:140] if says_zero]
    feed(home, readings)
    assert [home.usage(day).load_kwh for day in days_from(MONDAY.date, 2)] == [None, [1.2] * 24]
    assert home.problems()["quiet"] == 1
    assert home.total_kwh("import") == pytest.approx(57.6)


def test_a_device_that_only_says_zero_gives_no_day(open_home):
    feed(home := open_home(), [(when, 0) for when, _ in steady()])
    assert home.usage(MONDAY) is None


def test_readings_survive_a_restart_and_a_replay_counts_nothing_twice(open_home):
    readings = steady()
    feed(open_home(), readings[:200])
    feed(home := open_home(), readings)
    assert home.usage(MONDAY).load_kwh == [1.2] * 24
    assert home.total_kwh("import") == pytest.approx(28.8)


def test_a_clock_that_is_years_ahead_ends_no_day(open_home):
    feed(home := open_home(), [(when + 10**9, kwh) for when, kwh in steady()[:5]])
    assert home.usage(MONDAY) is None


async def test_a_quiet_device_is_noticed_while_it_is_quiet(open_home, caplog):
    home = open_home()
    home.bounds = Bounds(30, 0.01)
    async with running(home.watch_for_quiet()):
        assert await until(home, home.problems) == {"quiet": 1}
    assert "Check the device" in caplog.text


@given(st.lists(st.tuples(st.integers(-5000, 9000), st.sampled_from([0, 0.1, 1, -3, 50, -900])), max_size=40))
def test_whatever_is_read_no_interval_is_implausible_and_the_total_never_falls(changes):
    counter, when, kwh, total = Counter(), 0, 1000.0, 0
    for seconds, step in changes:
        when, kwh = when + seconds, max(0, kwh + step)
        outcome = counter.take(Reading(when, kwh), Bounds(30, 4500))
        if isinstance(outcome, Interval):
            assert 0 < outcome.end - outcome.start <= 4500
            assert 0 <= outcome.kwh <= max(1, (outcome.end - outcome.start) / 120) + 1e-9
        assert counter.total_kwh >= total
        total = counter.total_kwh


@pytest.mark.parametrize(
    ("zone", "when", "odd_slots"),
    [
        ("Europe/Amsterdam", date(2026, 3, 29), {2: 0}),
        ("Europe/Amsterdam", date(2026, 10, 25), {2: 2}),
        ("America/Santiago", date(2026, 9, 6), {0: 0}),
        ("America/Santiago", date(2026, 4, 4), {23: 2}),
        ("Australia/Lord_Howe", date(2026, 10, 4), {2: 0.5}),
        ("Asia/Kathmandu", date(2026, 1, 5), {}),
    ],
)
def test_slots_follow_the_local_clock_and_lose_no_energy(zone, when, odd_slots):
    day = Day(when, ZoneInfo(zone), 24)
    one_kw = Interval(day.start - 1800, day.end + 1800, (day.end - day.start) / 3600 + 1)
    assert day.load_kwh([one_kw]) == [odd_slots.get(slot, 1) for slot in range(24)]


def test_a_store_that_is_in_use_damaged_or_newer_is_refused_and_kept(tmp_path):
    path = tmp_path / "home.sqlite"
    Store(path).close()
    store = Store(path)
    with pytest.raises(InputError, match="Another bridge"):
        Store(path)
    store.close()
    database = sqlite3.connect(path)
    database.execute("PRAGMA user_version = 99")
    database.close()
    with pytest.raises(InputError, match="Upgrade ndsm"):
        Store(path)
    path.write_text("not a database, but somebody's notes")
    with pytest.raises(InputError, match="Move it away"):
        Store(path)
    assert path.read_text().endswith("notes")
