"""Layouts that other utilities use, each holding the same two days."""

from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from data.samples import DAILY_KWH, DAY_KWH, comma, readings, table, with_rows

HOUR = timedelta(hours=1)


def serial(time):
    return (time - datetime(1899, 12, 30)) / timedelta(days=1)


def epoch(time):
    return int(time.replace(tzinfo=UTC).timestamp())


def by_day(header, labels, lead=lambda day: day, tail=""):
    days = (",".join([lead(day), *map(str, DAY_KWH)]) + tail for day in ("2024-01-15", "2024-01-16"))
    return [",".join([header, *labels]) + (",Total" if tail else ""), *days]


# fmt: off
LAYOUTS = {
    "a header whose case changed": table("TIMESTAMP,CONSUMPTION (KWH)"),
    "kW with a decimal comma": table(
        "Zeitpunkt;Leistung [kW]", lambda t, v: f"{t:%d.%m.%Y %H:%M};{comma(v * 4)}", minutes=15),
    "Wh with a thousands comma": table("Time,Energy (Wh)", lambda t, v: f'{t},"{v * 1000:,.1f}"'),
    "whole Wh with a thousands point": table(
        "Zeit;Verbrauch (Wh)", lambda t, v: f"{t};" + f"{v * 1000:,.1f}".translate({44: 46, 46: 44})),
    "W at ten minutes": table("Date;Puissance (W)", lambda t, v: f"{t};{v * 6000:.0f}", minutes=10),
    "the unit in each cell": table("When,Used", lambda t, v: f"{t},{v * 1000:.0f} Wh"),
    "the unit in a column": table("Start,Value,UOM", lambda t, v: f"{t},{v * 1000:.0f},Wh"),
    "the unit under the header": ["Time,Value", *table(",Wh", lambda t, v: f"{t},{v * 1000:.0f}")],
    "the unit in the title": ["Readings in Wh", "", *table("Time,Value", lambda t, v: f"{t},{v * 1000:.0f}")],
    "no header": table()[1:],
    "a title and no header": ["My meter", *table()[1:]],
    "an unnamed time column": table(",kWh"),
    "a row number": table(",time,kwh", lambda t, v: f"{(t.day - 15) * 24 + t.hour},{t},{v}"),
    "a row id": table("id,time,kwh", lambda t, v: f"{epoch(t) // 1800},{t},{v}"),
    "seconds since 1970": table("timestamp,kwh", lambda t, v: f"{epoch(t)},{v}"),
    "milliseconds since 1970": table("ts,kwh", lambda t, v: f"{epoch(t)}000,{v}"),
    "a spreadsheet's day numbers": table("Date,kWh", lambda t, v: f"{serial(t):.6f},{v}"),
    "digits only": table("Datetime,kWh", lambda t, v: f"{t:%Y%m%d%H%M},{v}"),
    "a date and a time in digits": table("Date,Time,kWh", lambda t, v: f"{t:%Y%m%d,%H%M},{v}"),
    "year, month, day and hour": table("Year,Month,Day,Hour,kWh", lambda t, v: f"{t:%Y,%m,%d,%H},{v}"),
    "hour and minute": table("Date,Hour,Minute,kWh", lambda t, v: f"{t:%F,%H,%M},{v}", minutes=15),
    "numbered half hours": table(
        "Settlement Date,Settlement Period,kWh",
        lambda t, v: f"{t:%d/%m/%Y},{t.hour * 2 + t.minute // 30 + 1},{v}", minutes=30),
    "hour ending": table("Date,Hour Ending,Usage (kWh)", lambda t, v: f"{t:%m/%d/%Y},{t.hour + 1},{v}"),
    "times up to 24:00": table("Fecha;Hora;Consumo kWh", lambda t, v: f"{t:%Y/%m/%d};{t.hour + 1:02}:00;{v}"),
    "midnight under the day it ends": table("Date,Time,kWh", lambda t, v: f"{t:%F},{t + HOUR:%H:%M},{v}"),
    "end stamps by header": table("Interval End,kWh", lambda t, v: f"{t + HOUR},{v}"),
    "end stamps by content": table(row=lambda t, v: f"{t + HOUR},{v}"),
    "end stamps at :59": table("End time,kWh", lambda t, v: f"{t:%F %H}:59,{v}"),
    "end stamps at :59:59": table(row=lambda t, v: f"{t:%F %H}:59:59,{v}"),
    "end stamps at :59 by content": table(row=lambda t, v: f"{t:%F %H}:59,{v}"),
    "the end before the start": table("Bis;Von;kWh", lambda t, v: f"{t + HOUR};{t};{v}"),
    "a range of times": table(
        "Datum;Tijd;Verbruik", lambda t, v: f"{t:%d-%m-%Y;%H:%M} - {t + HOUR:%H:%M};{v}"),
    "a range of stamps": table(
        "Zeitraum;kWh", lambda t, v: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M};{v}"),
    "times with a point": table("Datum;Uhrzeit;kWh", lambda t, v: f"{t:%d.%m.%y;%H.%M};{comma(v)}"),
    "French hours": table("Date;Heure;Consommation (kWh)", lambda t, v: f"{t.day} janv. 2024;{t:%Hh%M};{v}"),
    "month names and AM": table("Time,kWh", lambda t, v: f'"{t:%a, %b %d, %Y %I:%M %p}",{v}'),
    "short month names": table("Time,kWh", lambda t, v: f"{t:%d-%b-%y %H:%M},{v}"),
    "a two-digit year first": table("Time,kWh", lambda t, v: f"{t:%y-%m-%d %H:%M},{v}", days=3)[:73],
    "midnight as a bare date": table(row=lambda t, v: f"{str(t).removesuffix(' 00:00:00')},{v}"),
    "stamps that wander": table(row=lambda t, v: f"{t + timedelta(seconds=t.hour * 7 % 50 - 9)},{v}"),
    "local time beside UTC": table(
        "utc_timestamp,local_time,kwh", lambda t, v: f"{t - HOUR:%FT%TZ},{t:%FT%T}+0100,{v}"),
    "newest first": [table()[0], *table()[:0:-1]],
    "blanks": table("time kwh", lambda t, v: f"{t} {v}"),
    "blanks between date and time": table("date time kwh", lambda t, v: f"{t} {comma(v)}"),
    "aligned blanks": table("Start time            Energy (kWh)", lambda t, v: f"{t}   {v:8}"),
    "bars": table("time|kwh", lambda t, v: f"{t}|{v}"),
    "Excel's sep line": ["sep=;", *table("time;kwh", lambda t, v: f"{t};{v}")],
    "a separator after each row": table(row=lambda t, v: f"{t},{v},"),
    "totals and a footnote": [*table(), "", "Total,24.58", "Readings are provisional."],
    "an unnamed total": [*table(), ",24.58"],
    "a total above the readings": [table()[0], "Total,24.58", *table()[1:]],
    "the header again": [*table()[:25], table()[0], *table()[25:]],
    "a title with dates": ["From,2024-01-15 00:00", "To,2024-01-16 23:00", "Sum,24.58", *table()],
    "a summary table above": ["From,To,kWh", "2024-01-15 00:00,2024-01-17 00:00,24.58", "", *table()],
    "a note over two lines": table("time,kwh,notes", lambda t, v: f'{t},{v},"read\nagain"'),
    "cost, weather and gas beside it": table(
        "Time,Cost (EUR),Electricity (kWh),Gas (kWh),Temperature,Price (p/kWh)",
        lambda t, v: f"{t},0.3,{v},2.5,7.5,28.1"),
    "tariffs that add up": table(
        "Tijd;Levering normaal (kWh);Levering dal (kWh)",
        lambda t, v: f"{t};{v};" if 7 <= t.hour < 23 else f"{t};;{v}"),
    "a total beside its tariffs": table(
        "Time,Peak kWh,Off-peak kWh,Total kWh", lambda t, v: f"{t},{v / 4},{v * 3 / 4},{v}"),
    "power beside energy": table("Time,Demand (kW),Usage (kWh)", lambda t, v: f"{t},{v * 3},{v}"),
    "phases that add up": table("time,L1 W,L2 W,L3 W", lambda t, v: f"{t},{v * 500},{v * 300},{v * 200}"),
    "rows of gas": with_rows(
        "Type,Start,Usage,Units", lambda t, v: f"Electric usage,{t},{v},kWh", lambda t, v: f"Gas,{t},3,kWh"),
    "rows of reactive energy": with_rows(
        "Start,Value,Unit", lambda t, v: f"{t},{v},kWh", lambda t, v: f"{t},0.1,kvarh"),
    "rows of a controlled load": with_rows(
        "Start,Description,kWh",
        lambda t, v: f"{t},General usage,{v / 2}", lambda t, v: f"{t},Controlled load,{v / 2}"),
    "estimated and actual rows": table(
        "Start,Read type,kWh", lambda t, v: f"{t},{'Estimated' if t.hour % 5 else 'Actual'},{v}"),
    "an address that looks like a unit": table("Time,kWh,Service address", lambda t, v: f"{t},{v},1 W Road"),
    "a unit with a space": table("Time,Consumption (K Wh)"),
    "dashes under the header": ["Date,Time,kWh", *table("-,-,-", lambda t, v: f"{t:%F,%R},{v}")],
    "an id under an unknown header": table("Punkt,Tid,Mængde", lambda t, v: f"5713131,{t},{v}"),
    "the time before the date": table(row=lambda t, v: f"{t:%R %d/%m/%Y},{v}"),
    "a browser's stamps": table(row=lambda t, v: f"{t:%a %b %d %Y %T} GMT+0100 (Central European Time),{v}"),
    "days by worded hours": by_day("Date", [f"{datetime(2024, 1, 1, h):%I %p} kWh use" for h in range(24)]),
    "days by ranges of hours": by_day("Date", [f"{h}-{h + 1}" for h in range(24)]),
    "days by start": by_day("Date", [f"{h:02}:00" for h in range(24)]),
    "days by end": by_day("Date", [f"{(h + 1) % 24}:00" for h in range(24)]),
    "days by range": by_day("Date", [f"{h:02}:00-{h + 1:02}:00" for h in range(24)]),
    "days by AM and PM": by_day("Date", [f"{datetime(2024, 1, 1, h):%I:%M %p}" for h in range(24)]),
    "days by number": by_day("Meter,Day", [f"H{h + 1}" for h in range(24)], lambda day: f"7,{day}"),
    "days by bare number": by_day("Date", [str(h) for h in range(24)]),
    "days by HHMM": by_day("Date", [f"{h + 1:02}00" for h in range(24)]),
    "days with a total": by_day("Date", [f"kWh {h:02}:00" for h in range(24)], tail=",12.29"),
}
# fmt: on


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_day_that_was_written(read, name):
    found = read(LAYOUTS[name])
    days = 3 if name == "a two-digit year first" else 2
    assert (found["households"], found["first_day"], found["gap_hours"]) == (1, "2024-01-15", 0)
    assert found["total_kwh"] == approx(days * DAILY_KWH)
    assert found["mean_day_kwh"] == approx(DAY_KWH)
    assert found["export_kwh"] == 0


# fmt: off
EXPORTS = {
    "English": table("Time,Import (kWh),Export (kWh),Net (kWh)", lambda t, v: f"{t},{v},0.1,{v - 0.1}"),
    "German": table("Zeit;Einspeisung (kWh);Bezug (kWh)", lambda t, v: f"{t};0,1;{comma(v)}"),
    "French": table("Date;Énergie injectée (kWh);Énergie soutirée (kWh)", lambda t, v: f"{t};0.1;{v}"),
    "Dutch": table("Datum;Teruglevering (kWh);Levering (kWh)", lambda t, v: f"{t};0.1;{v}"),
    "Spanish": table("Fecha;AE_kWh;AS_KWh;AE_AUTOCONS_kWh", lambda t, v: f"{t};{v};0.1;0.3"),
    "beside generation": table(
        "Time,Solar generation kWh,Feed-in kWh,Consumption kWh", lambda t, v: f"{t},0.7,0.1,{v}"),
    "written as negative": table("Time,Delivered kWh,Received kWh", lambda t, v: f"{t},{v},-0.1"),
    "by OBIS code": with_rows(
        "Zeit;OBIS;Wert (kWh)", lambda t, v: f"{t};1-1:1.29.0;{v}", lambda t, v: f"{t};1-1:2.29.0;0.1"),
    "by direction": with_rows("Time,Direction,kWh", lambda t, v: f"{t},A+,{v}", lambda t, v: f"{t},A-,0.1"),
    "by suffix": with_rows(
        "NMI,Time,Suffix,kWh", lambda t, v: f"N1,{t},E1,{v}", lambda t, v: f"N1,{t},B1,0.1"),
}
# fmt: on


@pytest.mark.parametrize("name", EXPORTS)
def test_export_is_kept_apart(read, name):
    found = read(EXPORTS[name])
    assert (found["households"], found["export_kwh"]) == (1, approx(4.8))
    assert found["mean_day_kwh"] == approx(DAY_KWH)


@pytest.mark.parametrize(
    ("lines", "ids"),
    [
        (table("time,101,102", lambda t, v: f"{t},{v},{2 * v}"), ["101", "102"]),
        (table("time,Ana,Max", lambda t, v: f"{t},{v},{2 * v}"), ["Ana", "Max"]),
        (table("time,B1,K2", lambda t, v: f"{t},{v},{2 * v}"), ["B1", "K2"]),
        (table("time,HH1,HH2", lambda t, v: f"{t},{v / 2},{2.5 * v}"), ["HH1", "HH2"]),
        (table("time,a,b,Total", lambda t, v: f"{t},{v},{2 * v},{3 * v}"), ["a", "b"]),
        (table("time,a,b,temperature", lambda t, v: f"{t},{v},{2 * v},7"), ["a", "b"]),
        (
            table("t,Flat 1 (Wh),Flat 2 (kWh)", lambda t, v: f"{t},{v * 1e3:.0f},{2 * v}"),
            ["Flat_1", "Flat_2"],
        ),
        (table("t,home_a_kwh,home_b_kwh", lambda t, v: f"{t},{v},{2 * v}"), ["home_a", "home_b"]),
        (with_rows("Kunde;Zeit;kWh", lambda t, v: f"07;{t};{v}", lambda t, v: f"7;{t};{2 * v}"), ["07", "7"]),
        (with_rows("who,time,kWh", lambda t, v: f"x,{t},{v}", lambda t, v: f"y,{t},{2 * v}"), ["x", "y"]),
    ],
)
def test_households_are_told_apart_by_column_or_by_row(read, lines, ids):
    found = read(lines)
    assert found["ids"] == ids
    assert found["total_kwh"] == approx(6 * DAILY_KWH)


def test_24_numbered_households_are_not_the_hours_of_a_day(read):
    found = read(table("time," + ",".join(map(str, range(1, 25))), lambda t, v: f"{t}" + f",{v}" * 24))
    assert found["households"] == 24
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_a_household_with_too_little_data_is_left_out_by_name(read):
    lines = table("id,time,kwh", lambda t, v: f"full,{t},{v}") + [f"brief,{t},{v}" for t, v in readings()[:5]]
    found = read(lines)
    assert (found["ids"], found["total_kwh"]) == (["full"], approx(2 * DAILY_KWH))
    assert "left out 'brief': too little data" in found["warned"]
