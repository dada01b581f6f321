import io
import zipfile
from datetime import time, timedelta

import openpyxl
import pandas as pd
import pytest
from pytest import approx

from data.samples import DAILY_KWH, DAY_KWH, advised, comma, heater, readings, sun


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


PLAIN = [["Time", "kWh"], *readings()]


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param([["My readings"], [], *PLAIN, [], ["Total", "=SUM(B4:B51)"]], id="stamps"),
        pytest.param(
            [["Date", "Time", "kWh"], *([t.date(), t.time(), v] for t, v in readings())], id="apart"
        ),
        pytest.param(
            [[None, "Time", "kWh"], *([None, t, comma(v)] for t, v in readings())], id="text values"
        ),
        pytest.param(
            [["Time", "kWh"], *([t - timedelta(milliseconds=3), v] for t, v in readings())], id="drifting"
        ),
        pytest.param(
            [["Date", *map(time, range(1, 24)), timedelta(1)], *([t, *DAY_KWH] for t, _ in readings()[::24])],
            id="a row for each day",
        ),
    ],
)
def test_dates_and_times_as_cells_are_read(read, rows):
    found = read(workbook(Readings=rows))
    assert (found["first_day"], found["total_kwh"]) == ("2024-01-15", approx(2 * DAILY_KWH))
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_each_sheet_of_readings_is_read_unless_one_is_chosen(read, refusal):
    book = workbook(About=[["Read me"]], North=PLAIN, South=PLAIN)
    assert read(book)["ids"] == ["North", "South"]
    assert read(book, sheet="south")["households"] == 1
    assert "'About', 'North', 'South'" in refusal(book, sheet="West")


def sheet_of(values, meter=None):
    return [["Time", "kWh", "Meter"], *([t, values(t), meter] for t, _ in readings())]


def used(time):
    return DAY_KWH[time.hour]


@pytest.mark.parametrize("meter", [None, "M1"])
@pytest.mark.parametrize("names", [("Import", "Export"), ("Bezug", "Einspeisung"), ("Usage", "Solar")])
def test_a_sheets_name_gives_its_direction(read, names, meter):
    found = read(workbook(**{names[1]: sheet_of(sun, meter), names[0]: sheet_of(used, meter)}))
    assert (found["households"], found["total_kwh"], found["export_kwh"]) == approx((1, 2 * DAILY_KWH, 6))


def test_sheets_of_one_homes_circuits_add_up_and_gas_does_not(read):
    sheets = {"General": sheet_of(used), "Controlled load": sheet_of(heater), "Gas": sheet_of(used)}
    found = read(workbook(**sheets))
    assert (found["households"], found["total_kwh"]) == approx((1, 2 * DAILY_KWH + 8))


@pytest.mark.parametrize("other", [sun, heater])
def test_one_sheet_never_replaces_another(refusal, other):
    book = workbook(Alpha=sheet_of(used, "M1"), Beta=sheet_of(other, "M1"))
    assert advised(refusal(book))[0] == ({"sheet": "Alpha"}, approx(2 * DAILY_KWH))


def test_an_opendocument_sheet_is_read(read):
    cell = '<table:table-cell office:value-type="{}" office:{}value="{}"/>'.format
    rows = [cell("string", "string-", "Time") + cell("string", "string-", "kWh")]
    rows += [cell("date", "date-", t.isoformat()) + cell("float", "", v) for t, v in readings()]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<doc><table:table table:name="A">{body}</table:table></doc>')
    assert read(buffer.getvalue())["mean_day_kwh"] == approx(DAY_KWH)


@pytest.mark.parametrize("zone", [None, "America/Chicago"])
@pytest.mark.parametrize("index", ["timestamp", "bldg_id", None])
def test_parquet_is_read_like_any_table(read, refusal, zone, index):
    frame = pd.DataFrame(readings() * 2, columns=["timestamp", "kwh"]).astype({"kwh": "float32"})
    frame["timestamp"] = frame["timestamp"].dt.tz_localize(zone)
    frame["bldg_id"] = pd.Categorical(["a"] * 48 + ["b"] * 48)
    content = (frame.set_index(index) if index else frame.sample(frac=1, random_state=1)).to_parquet()
    found = read(content)
    assert (found["ids"], found["mean_day_kwh"]) == (["a", "b"], approx(DAY_KWH))
    assert "damaged" in refusal(content[:-9])
