"""Gaps, duplicates, changes of the clocks, registers and signs."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from data.samples import DAILY_KWH, DAY_KWH, readings, register, table


def local_times(day, zone, minutes, days=1):
    """Every interval's start and end on the wall clock of a zone."""
    first = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    time, last = first.astimezone(UTC), (first + timedelta(days=days)).astimezone(UTC)
    while time < last:
        end = time + timedelta(minutes=minutes)
        yield time.astimezone(first.tzinfo), end.astimezone(first.tzinfo)
        time = end


def lines_of(states, header="Time,Meter reading (kWh)"):
    return [header, *(f"{time},{value}" for time, value in states)]


@pytest.mark.parametrize("gap", ["", "Null", "NaN", "n/a", "?", "-", "unavailable", "-9999", None])
def test_a_gap_is_never_a_zero(read, gap):
    lines = table()
    lines[20:21] = [] if gap is None else [f"2024-01-15 19:00:00,{gap}"]
    found = read(lines)
    assert found["mean_day_kwh"] == approx(DAY_KWH)
    assert (found["total_kwh"], found["gap_hours"]) == (approx(2 * DAILY_KWH - 1.37), 1)


def test_a_gap_in_one_of_two_circuits_is_a_gap_in_their_sum(read):
    lines = table("Time,General kWh,Controlled load kWh", lambda t, v: f"{t},{v / 2},{v / 2}")
    lines[20] = "2024-01-15 19:00:00,,0.685"
    assert read(lines)["mean_day_kwh"] == approx(DAY_KWH)


def test_a_duplicate_counts_once_and_a_correction_wins(read):
    found = read([*table(), table()[5], "2024-01-15 19:00:00,2.37"])
    assert found["total_kwh"] == approx(2 * DAILY_KWH + 1)
    assert "1 duplicate" in found["warned"]
    assert "two different values, the first 2024-01-15 19:00" in found["warned"]


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("stamp", ["Start", "End"])
@pytest.mark.parametrize("spelling", ["%F %R", "%FT%T%z"])
@pytest.mark.parametrize(
    ("day", "zone", "hours"),
    [
        ("2024-10-26", "Europe/Berlin", 73),
        ("2024-11-02", "America/Chicago", 73),
        ("2024-04-06", "Australia/Sydney", 73),
        ("2024-03-30", "Europe/London", 71),
        ("2024-03-09", "America/Chicago", 71),
    ],
)
def test_a_repeated_autumn_hour_counts_twice_and_a_missing_spring_hour_is_no_gap(
    read, day, zone, hours, spelling, stamp, minutes
):
    times = list(local_times(day, zone, minutes, days=3))
    rows = [f"{(t if stamp == 'Start' else end):{spelling}},{DAY_KWH[t.hour]}" for t, end in times]
    assert len(rows) * minutes == hours * 60
    for order in (rows, rows[::-1], rows + rows):
        found = read([f"{stamp},kW", *order])
        assert found["total_kwh"] == approx(sum(DAY_KWH[t.hour] for t, _ in times) * minutes / 60)
        assert found["mean_day_kwh"] == approx(DAY_KWH)
        assert found["gap_hours"] == 0


def test_a_duplicate_on_an_ordinary_night_is_not_a_repeated_hour(read):
    lines = table(start="2024-10-20")
    assert read([*lines[:4], *lines[3:]])["total_kwh"] == approx(2 * DAILY_KWH)


@pytest.mark.parametrize("day", ["2024-10-26", "2024-03-30"])
def test_numbered_hours_count_on_through_a_change_of_the_clocks(read, day):
    rows, seen = [], []
    for time, _ in local_times(day, "Europe/Madrid", 60, days=3):
        seen.append(time.day)
        rows.append(f"{time:%d/%m/%Y};{seen.count(time.day)};{DAY_KWH[time.hour]}")
    found = read(["Fecha;Hora;Consumo_kWh", *rows])
    assert found["total_kwh"] == approx(3 * DAILY_KWH + (0.22 if len(rows) == 73 else -0.22))
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_readings_in_a_spring_hour_that_does_not_exist_are_pointed_out(read):
    found = read(table(start="2024-03-30"), timezone="Europe/London")
    assert "2024-03-31 01:00, lie in an hour that does not exist" in found["warned"]
    assert found["total_kwh"] == approx(2 * DAILY_KWH)


def test_utc_stamps_move_to_the_households_zone(read):
    marked = table(row=lambda t, v: f"{t - timedelta(hours=2):%FT%TZ},{v}", start="2024-07-01")
    assert "--timezone" in read(marked)["warned"]
    assert read(marked, timezone="Europe/Paris")["mean_day_kwh"] == approx(DAY_KWH)
    unmarked = [line.replace("Z,", ",") for line in marked]
    assert read(unmarked, timezone="Europe/Paris", stamp_timezone="utc")["mean_day_kwh"] == approx(DAY_KWH)


def test_a_meter_may_change_its_interval(read):
    pairs = [(t, v) for t, v in readings(days=1)] + [(t, v * 4) for t, v in readings("2024-01-16", 1, 15)]
    found = read(lines_of(pairs, "Start,kW"))
    assert found["total_kwh"] == approx(2 * DAILY_KWH)
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_power_sampled_at_uneven_times_is_integrated(read):
    times = [t + timedelta(seconds=s) for t, _ in readings() for s in (0, 410, 700, 1_900, 2_050, 3_333)]
    found = read(
        lines_of([(t, DAY_KWH[t.hour] * 1e3) for t in [*times, datetime(2024, 1, 17)]], "Time,Power W")
    )
    assert found["total_kwh"] == approx(2 * DAILY_KWH)
    assert found["mean_day_kwh"] == approx(DAY_KWH, rel=0.05)


def test_negative_values_are_export(read):
    found = read(table("Time,Net kWh", lambda t, v: f"{t},{-0.5 if t.hour == 12 else v}"))
    assert (found["total_kwh"], found["export_kwh"]) == (approx(2 * (DAILY_KWH - 0.52)), 1)
    assert found["mean_day_kwh"][12] == 0


def test_import_written_as_negative_needs_saying(read, refusal):
    lines = table(row=lambda t, v: f"{t},{0.5 if t.hour == 12 else -v}")
    assert "--import-sign negative" in refusal(lines)
    assert read(lines, import_sign="negative")["export_kwh"] == 1


@pytest.mark.parametrize("header", ["Time,kWh", "Zeit,Zählerstand", "Time,Value"])
def test_a_register_is_read_by_its_differences(read, header):
    assert read(lines_of(register(), header))["mean_day_kwh"] == approx(DAY_KWH)


def test_a_register_that_stands_still_is_no_energy(read):
    found = read(["Time,Import kWh,Export kWh", *(f"{time},{value},2.5" for time, value in register())])
    assert (found["total_kwh"], found["export_kwh"]) == (approx(2 * DAILY_KWH), 0)


@pytest.mark.parametrize(("restart", "lost"), [(0, 0.19), (0.19, 0), (700, 0.19), (90_000, 0.19)])
def test_a_reset_or_a_new_meter_is_no_consumption(read, restart, lost):
    states = register()
    found = read(lines_of(states[:30] + [(t, round(v - states[30][1] + restart, 6)) for t, v in states[30:]]))
    assert found["total_kwh"] == approx(2 * DAILY_KWH - lost)
    assert found["mean_day_kwh"] == approx(DAY_KWH)
    assert "reset or replaced 1 time" in found["warned"]


@pytest.mark.parametrize("written", ["0", ""])
def test_energy_across_a_registers_gap_counts_in_the_total_only(read, written):
    found = read(lines_of([(t, written if n in (18, 19) else v) for n, (t, v) in enumerate(register())]))
    assert found["total_kwh"] == approx(2 * DAILY_KWH)
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_a_register_runs_on_through_a_repeated_hour(read):
    times = list(local_times("2024-10-26", "Europe/Berlin", 15, days=2))
    states = [(f"{times[0][0]:%F %R}", 5_000)]
    for time, end in times:
        states.append((f"{end:%F %R}", round(states[-1][1] + DAY_KWH[time.hour] / 4, 6)))
    found = read(lines_of(states))
    assert found["total_kwh"] == approx(2 * DAILY_KWH + 0.22)
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_rising_values_that_may_be_a_young_register_need_saying(read, refusal):
    lines = lines_of(register(first=0), "Time,kWh")
    assert "--readings cumulative" in refusal(lines)
    assert read(lines, readings="cumulative")["total_kwh"] == approx(2 * DAILY_KWH)


def test_an_assumed_unit_is_a_warning_and_an_impossible_one_a_refusal(read, refusal):
    assert "kWh is assumed" in read(table("Time,Value"))["warned"]
    assert read(table())["warnings"] == []
    in_wh = table("Time,Value", lambda t, v: f"{t},{v * 1000:.0f}")
    assert "--unit Wh" in refusal(in_wh)
    assert read(in_wh, unit="wh")["total_kwh"] == approx(2 * DAILY_KWH)


def test_a_tariff_label_does_not_split_a_register(read):
    found = read(
        ["Time,Tariff,kWh", *(f"{t},{'Peak' if 7 <= t.hour < 22 else 'Night'},{v}" for t, v in register())]
    )
    assert (found["total_kwh"], found["warnings"]) == (approx(2 * DAILY_KWH), [])


def test_a_register_beside_an_intervals_start_and_end_is_read_at_the_end(read):
    rows = (f"{time - timedelta(hours=1)},{time},{value}" for time, value in register())
    assert read(["From,To,Register (kWh)", *rows])["mean_day_kwh"] == approx(DAY_KWH)


def test_a_lone_day_of_23_hours_is_bridged_in_the_mean_day_and_not_in_the_total(read):
    lines = table(start="2024-03-31", days=1)
    found = read(lines[:3] + lines[4:])
    assert (found["total_kwh"], found["gap_hours"]) == (approx(DAILY_KWH - 0.22), 0)
    assert found["mean_day_kwh"][1:4] == approx([0.18, 0.175, 0.17])
    assert "bridges" in found["warned"]
