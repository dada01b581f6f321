"""Files that could be misread: each gives the right total, or a refusal whose advice does."""

import random
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from data.samples import DAILY_KWH, advised, heater, readings, sun, table, with_rows
from ndsm.errors import InputError
from ndsm_data import energy

TOTAL = 2 * DAILY_KWH


def columns(header, *values, **when):
    return table(
        f"Time,{header}", lambda t, v: ",".join([str(t), *(f"{f(t, v):.4f}" for f in values)]), **when
    )


def labelled(header, values, **when):
    rows = [lambda t, v, name=name, f=f: f"{t},{name},{f(t, v):.4f}" for name, f in values.items()]
    return with_rows(f"Time,{header},kWh", *rows, **when)


def share(part):
    return lambda t, v: v * part


def solar(t, v):
    return sun(t)


def water(t, v):
    return heater(t)


def beside(left, right, between=","):
    return [a + between + b for a, b in zip(left, right + [","] * len(left), strict=False)]


ALL, HALF, FIFTH = share(1), share(0.5), share(0.2)
LONG = {"days": 90}
DAILY = ["Day,Total kWh", "2024-01-15,12.29", "2024-01-16,12.29"]
# The lines, then households, import and export where they are not 1, TOTAL and 0.
RIGHT = {
    "+A and -A": (columns("-A (kWh),+A (kWh)", solar, ALL), 1, TOTAL, 6),
    "two meters' +A and -A": (
        columns("+A/7001,-A/7001,+A/7002,-A/7002", ALL, solar, ALL, solar),
        2,
        2 * TOTAL,
        12,
    ),
    "a download called an export": (["Data export", "Exported on,2024-02-01", "Solar,No", *table()],),
    "headed sections": (["Injection", *columns("kWh", solar), "", "Soutirage", *table()], 1, TOTAL, 6),
    "headings under one header": (
        ["Time,kWh", "Import", *table()[1:], "Export", *columns("", solar)[1:]],
        1,
        TOTAL,
        6,
    ),
    "a far section": (
        [*columns("Bezug kWh", ALL, **LONG), *columns("Einspeisung kWh", solar)],
        1,
        45 * TOTAL,
        6,
    ),
    "a far heading": (["Afname", *table(**LONG), "Teruglevering", *columns("kWh", solar)], 1, 45 * TOTAL, 6),
    "a section for each flat": (["Flat 1", *table(), "Flat 2", *table()], 2, 2 * TOTAL),
    "a section for each month": (["January", *table(), "February", *table(start="2024-02-15")], 1, 2 * TOTAL),
    "daily totals below": ([*table(), "", *DAILY],),
    "daily totals above": ([*DAILY, "", *table()],),
    "daily totals beside": (beside(table(), DAILY, ",,"),),
    "export beside": (beside(columns("Export kWh", solar), columns("Import kWh", ALL)), 1, TOTAL, 6),
    "titles side by side": (beside(["Usage,", *table()], ["Feed-in,", *columns("kWh", solar)]), 1, TOTAL, 6),
    "controlled hot water": (columns("Usage kWh,Controlled load - water kWh", ALL, water), 1, TOTAL + 8),
    "hot water beside general": (labelled("Type", {"Anytime": ALL, "Hot Water": water}), 1, TOTAL + 8),
    "water in litres": (columns("Usage kWh,Hot water (litres)", ALL, water),),
    "mains and circuits": (
        columns("12 Oak-Den 101 (kW),12 Oak-Mains (kW),12 Oak-Den 102 (kW)", FIFTH, ALL, FIFTH),
    ),
    "an aggregate": (columns("Aggregate,Appliance1,Appliance2", ALL, FIFTH, FIFTH),),
    "a total in German": (columns("Herd (kWh),Gesamt (kWh),Keller (kWh)", FIFTH, ALL, HALF),),
    "a total in no known language": (columns("Aa kWh,Yhteensä kWh,Bb kWh", FIFTH, ALL, share(0.8)),),
    "a total over unknown names": (columns("Pralka,Piec,Total", FIFTH, HALF, ALL),),
    "a total over phases": (columns("L1 kWh,L2 kWh,Consumption kWh", HALF, HALF, ALL),),
    "phases and tariffs": (columns("L1 kWh,L2 kWh,T1 kWh,T2 kWh", HALF, HALF, FIFTH, share(0.8)),),
    "homes with appliances": (
        columns("house1_fridge,house1_mains,house2_mains,house2_tv", FIFTH, ALL, ALL, FIFTH),
        2,
        2 * TOTAL,
    ),
    "consumed and imported": (columns("Verbrauch,Netzbezug,Einspeisung", share(2), ALL, solar), 1, TOTAL, 6),
    "received and returned": (labelled("Type", {"Received": ALL, "Returned": solar}), 1, TOTAL, 6),
    "gas in camel case": (columns("gasConsumptionKWh,elecConsumptionKWh", share(3), ALL),),
    "an empty unknown column": (columns("Peak kWh,Other kWh", ALL, share(0)),),
    "remarks": (table("Time,kWh,Info", lambda t, v: f"{t},{v},{'solar export fault' * (t.hour == 3)}"),),
    "remarks in every row": (
        table("Time,kWh,Hinweis", lambda t, v: f"{t},{v},{'normal' if t.hour else 'Einspeisung aus'}"),
    ),
    "circuits by name": (labelled("Name", {"Mains": ALL, "Fridge": FIFTH, "Oven": FIFTH}),),
    "strings of panels": (
        columns("public1_grid,public2_pv_1,public2_pv_2,public2_grid_import", ALL, solar, solar, ALL),
        2,
        2 * TOTAL,
        12,
    ),
    "I and X": (labelled("Code", {"I": solar, "X": ALL}), 1, TOTAL, 6),
    "I and E": (labelled("Code", {"I": ALL, "E": solar}), 1, TOTAL, 6),
    "late values": ([*table("Time,Wert", lambda t, v: f"{t},", start="2023-10-01", **LONG), *table()[1:]],),
    "ids written once": (
        ["Meter,Time,kWh", *(f"{m * (n == 0)},{t},{v}" for m in "AB" for n, (t, v) in enumerate(readings()))],
        2,
        2 * TOTAL,
    ),
    "dates written once": (table("Date,Time,kWh", lambda t, v: f"{f'{t:%F}' * (t.hour == 0)},{t:%R},{v}"),),
    "dates on their own rows": (
        table("Time,kWh", lambda t, v: f"{t:%A %d %B %Y}\n" * (t.hour == 0) + f"{t:%R},{v}"),
    ),
    "a long weekday": (table(row=lambda t, v: f'"segunda-feira, {t:%d/%m/%Y %R}",{v}'),),
    "rounded ids": (table("Punkt;Tid;Mængde", lambda t, v: f"5,71313E+17;{t};{v}"),),
    "coded days": (
        [
            f"{n} {180 + t.day}{t.hour * 2 + t.minute // 30 + 1:02} {v * (0.5 + (n > 1500))}"
            for n in (1392, 1951)
            for t, v in readings(minutes=30)
        ],
        2,
        2 * TOTAL,
    ),
    "months and hours": (
        table("Month,Hour,Day Type,Load", lambda t, v: f"{t.day // 16 + 7},{t.hour + 1},{t.day - 14},{v}"),
    ),
    "watts by the second": (
        [f"{1399939200 + n * 8} 500" if n % 2 else f"{1399939200 + n * 8} 300" for n in range(10_801)],
        1,
        9.6,
    ),
}
# The first advice gives TOTAL, unless another is named.
REFUSED = {
    "unknown labels": (labelled("Laji", {"anto": solar, "otto": ALL}),),
    "unknown labels far apart": (
        [*labelled("Q", {"ki": solar}, **LONG), *labelled("Q", {"be": ALL}, **LONG)[1:]],
        45 * TOTAL,
    ),
    "an unknown label beside a known one": (labelled("Type", {"Consumption": ALL, "Varmtvann": water}),),
    "unknown columns": (columns("Anto,Otto", solar, ALL),),
    "unknown columns with units": (columns("Anto kWh,Otto kWh", solar, ALL),),
    "unknown sections": (["Anto", *columns("kWh", solar), "Otto", *table()],),
    "an unknown tariff": (columns("Peak kWh,Off-peak kWh,Weekend kWh", HALF, HALF, FIFTH),),
    "a column that starts late": (
        columns("General kWh,Other kWh", ALL, lambda t, v: t.month == 4, **LONG),
        45 * TOTAL,
    ),
    "kW with no unit": (columns("grid", share(4), minutes=15),),
    "W with no unit": (columns("Value", share(4_000), minutes=15), None),
    "uneven watts": (
        [f"{t + timedelta(minutes=m)},{v * 1000:.0f}" for t, v in readings() for m in (0, 7, 19, 44)],
        TOTAL - 0.072,
    ),
    "Wh with no unit": (columns("Value", share(1_000)),),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_hard_layout_is_read_with_no_option(read, name):
    lines, *expected = RIGHT[name]
    found = read(lines)
    expected += [1, TOTAL, 0][len(expected) :]
    assert [found["households"], found["total_kwh"], found["export_kwh"]] == approx(expected, abs=2e-3)


@pytest.mark.parametrize("name", REFUSED)
def test_every_advice_gives_the_total_that_it_shows_and_the_first_is_right(read, refusal, name):
    lines, total = (*REFUSED[name], TOTAL)[:2]
    advice = advised(refusal(lines))
    assert advice[0][1] == approx(total or TOTAL, abs=2e-3)
    for options, kwh in advice:
        assert read(lines, **options)["total_kwh"] == approx(kwh, abs=1e-3)


@pytest.mark.parametrize(
    "title", ["Direction,Export", "Courbe d'injection", "Energy exported (kWh)", "Myyty"]
)
def test_export_alone_is_never_import(refusal, title):
    assert "export" in refusal([title, *columns("kWh", solar)])


def test_unknown_labels_that_take_turns_are_not_added_up(refusal):
    message = refusal(
        table("Time,kWh,Laji", lambda t, v: f"{t},{sun(t) or v},{'anto' if sun(t) else 'otto'}")
    )
    assert "'otto', 'anto'" in message and not advised(message)


def test_a_result_unlike_a_home_is_pointed_out(read):
    assert "unlike a home's" in read(columns("kWh", share(40)))["warned"]
    assert "like solar export" in read(columns("Import kWh", solar))["warned"]


PAIRS = [("Import", "Export"), ("Bezug", "Einspeisung"), ("+A", "-A"), ("Otto", "Anto"), ("Be", "Ki")]
PAIRS += [("Usage", "Anto"), ("Otto", "Generation"), ("Prelievo", "Immissione")]
PARTS = ["Fridge", "Pralka", "Heat pump", "Cellar"]


def random_layout(draw):
    (taken, given), unit = draw.choice(PAIRS), draw.choice([" (kWh)", " [kWh]", ""])
    series = [
        (taken, ALL),
        *draw.sample([(given, solar), (draw.choice(PARTS), FIFTH), ("Gas", HALF)], draw.randint(0, 3)),
    ]
    draw.shuffle(series)
    tables = [[name, *columns("kWh", f)] if unit else columns(f"{name} kWh", f) for name, f in series]
    shapes = [
        columns(",".join(name + (unit or " kWh") for name, _ in series), *(f for _, f in series)),
        labelled(draw.choice(["Type", "Channel", "Laji"]), dict(series)),
        [line for each in tables for line in each],
        [",,".join(it if "," in it else f"{it}," for it in row) for row in zip(*tables, strict=True)],
    ]
    return [line.replace(",", mark) for mark in [draw.choice(",;\t")] for line in draw.choice(shapes)]


def test_a_known_series_in_a_random_layout_comes_back_or_is_refused(read):
    draw, came_back = random.Random(1), 0
    for _ in range(120):
        lines = random_layout(draw)
        try:
            found = read(lines)
        except InputError:
            continue
        came_back += 1
        assert (found["households"], found["total_kwh"]) == (1, approx(TOTAL)), lines[:4]
    assert came_back > 60


@pytest.mark.parametrize(("header", "wide"), [("Start", False), ("End", True)])
def test_many_households_read_together_give_what_each_gives_alone(read, monkeypatch, header, wide):
    draw = np.random.default_rng(1)
    times = [t for t, _ in readings(days=3, minutes=30)]
    kw = draw.integers(0, 900, (130, len(times))) / 1_000
    kw[60:90][draw.random((30, len(times))) < 0.05] = np.nan
    kw[100, ::2], kw[101, 70], kw[102], kw[103, :50] = np.nan, -1, 0, np.nan
    if wide:
        names = ",".join(f"{n + 100} (kW)" for n in range(130))
        lines = [
            f"{header},{names}",
            *(f"{t}," + ",".join(map(str, row)) for t, row in zip(times, kw.T, strict=True)),
        ]
    else:
        lines = [
            f"id,{header},kW",
            *(f"h{n},{t},{kw[n, m]}" for n in range(130) for m, t in enumerate(times)),
        ]
    together = read(lines)
    monkeypatch.setattr(energy, "_apart", lambda found, options: (found, []))
    alone = read(lines)
    for key in ("households", "total_kwh", "export_kwh", "gap_hours", "mean_day_kwh"):
        assert together[key] == approx(alone[key])
