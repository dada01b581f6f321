import io
from datetime import time, timedelta

import openpyxl
import pytest
from pytest import approx

from data.samples import DAILY_KWH, DAY_KWH, comma, readings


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
