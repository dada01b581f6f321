"""What can be read in two ways, or in none."""

import gzip
import io
import zipfile
from datetime import timedelta

import pytest
from pytest import approx

from data.samples import DAILY_KWH, DAY_KWH, comma, readings, table
from ndsm_data import limits, text


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_a_date_that_no_row_decides_names_the_flag_and_the_key(read, refusal):
    lines = table(row=lambda t, v: f"3/4/2024 {t:%R},{v}", days=1)
    assert '--date-order dmy (in a scenario, date_order = "dmy")' in refusal(lines)
    assert read(lines, date_order="dmy")["first_day"] == "2024-04-03"
    assert read(lines, date_order="MDY")["first_day"] == "2024-03-04"


def test_a_row_far_into_the_file_decides_the_date_order(read):
    found = read(table(row=lambda t, v: f"{t:%m/%d/%Y %R},{v}", start="2024-03-04", days=10, minutes=5))
    assert (found["first_day"], found["warnings"]) == ("2024-03-04", [])


def test_three_days_in_a_row_decide_the_date_order_with_a_warning(read):
    found = read(table(row=lambda t, v: f"{t:%d/%m/%Y %R},{v}", start="2024-03-04", days=3))
    assert found["last_day"] == "2024-03-06"
    assert "--date-order mdy" in found["warned"]


def test_two_plausible_energy_columns_need_a_choice(read, refusal):
    lines = table("Time,Billed kWh,Measured kWh", lambda t, v: f"{t},{2 * v},{v}")
    assert "'Billed kWh', 'Measured kWh' could each be" in refusal(lines)
    for column in ("measured KWH", 3):
        assert read(lines, column=column)["total_kwh"] == approx(2 * DAILY_KWH)
    assert read(lines, column=[2, 3])["total_kwh"] == approx(6 * DAILY_KWH)
    assert read(lines, layout="wide")["households"] == 2
    assert "cannot hold values and also" in refusal(lines, column=2, household_column=2)
    assert "no single column is called 'kwh'" in refusal(lines, column="kwh")


def test_two_unknown_channels_need_a_choice(read, refusal):
    lines = ["Time,Channel,kWh", *(f"{t},{n},{v * n}" for t, v in readings() for n in (1, 2))]
    assert "--channel 1" in refusal(lines)
    found = read(lines, channel=1, export_channel=2)
    assert (found["total_kwh"], found["export_kwh"]) == approx((2 * DAILY_KWH, 4 * DAILY_KWH))


def test_rows_that_share_their_times_need_a_household_column(read, refusal):
    lines = ["Time,x,kWh", *(f"{t},{n},{v * n}" for t, v in readings() for n in (1, 2))]
    assert "--household-column" in refusal(lines)
    assert read(lines, household_column="x")["ids"] == ["1", "2"]


def test_a_mark_that_may_group_thousands_needs_saying(read, refusal):
    lines = table("Time;Wh", lambda t, v: f"{t};{v * 1000:,.0f}".replace(",", "."))
    assert "--decimal" in refusal(lines)
    assert read(lines, decimal="comma")["total_kwh"] == approx(2 * DAILY_KWH)


def test_the_stamp_position_and_the_time_column_can_be_given(read):
    late = table(row=lambda t, v: f"{t + timedelta(hours=1)},{v}")[:-1]
    assert read(late, stamp="End")["mean_day_kwh"] == approx(DAY_KWH)
    two = table("a,b,kWh", lambda t, v: f"{t + timedelta(hours=5)},{t},{v}")
    assert "--time-column 2" in read(two)["warned"]
    assert read(two, time_column="b")["mean_day_kwh"] == approx(DAY_KWH)


@pytest.mark.parametrize("block_bytes", [300, text.BLOCK_BYTES])
@pytest.mark.parametrize("line", [4, 30])
@pytest.mark.parametrize(
    "broken",
    [
        "{t},0.2x",
        "{t},0,25",
        "{t}",
        "2024-02-30 04:00:00,0.2",
        "yesterday,0.2",
        "{t},inf",
        "{t},1e308",
        "garbled",
        "x,y",
        '{t},"1,234"',
    ],
)
def test_a_broken_row_is_named_by_its_line(read, monkeypatch, broken, line, block_bytes):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    lines = ["A title", *table()]
    lines.insert(10, "")
    lines[line - 1] = broken.format(t=lines[line - 1][:19])
    found = read(lines)
    assert f"line {line}: " in found["warned"]
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_a_day_with_a_cell_missing_is_not_shifted(read):
    rows = [f"2024-01-{day}," + ",".join(map(str, DAY_KWH[day == 17 :])) for day in (15, 16, 17)]
    found = read(["Date," + ",".join(f"{hour}:00" for hour in range(24)), *rows])
    assert "line 4: it has 24 cells" in found["warned"]
    assert found["mean_day_kwh"] == approx(DAY_KWH)


DAILY = [f"2024-01-{day},12.3" for day in range(10, 30)]
REFUSALS = {
    "the file is empty": [b"", b"\xef\xbb\xbf\r\n\r\n", b",,\n,,\n"],
    "no row has a date and a value": [["Time,kWh"], ["Dear customer,", "your file is not ready."]],
    "daily totals": [["Date,kWh", *DAILY], ["Date,kWh", *(row.replace(",", " 00:00,") for row in DAILY)]],
    "prices": [
        table("Time,Price (EUR/MWh)"),
        table("Time,Tariff"),
        table("valid_from,Unit rate (p/kWh)"),
        table("Time,Value,Unit", lambda t, v: f"{t},{v},ct/kWh"),
        ["Day-ahead prices", *table("Time,Value")],
        ["Prices (EUR/MWh)", "Date," + ",".join(f"{h}:00" for h in range(24)), "2024-01-15" + ",0.3" * 24],
    ],
    "could each be": [
        table("time,energy,usage", lambda t, v: f"{t},{v},{v * 2}"),
        table("time,Oven (kWh),Fridge (kWh)", lambda t, v: f"{t},{v},0.1"),
    ],
    "different units": [table("Time,kWh,Unit", lambda t, v: f"{t},{v},Wh")],
    "120 minutes apart": [[table()[0], *table()[1::2]]],
    "no household has enough readings": [table()[:9]],
    "only export": [table("Time,Export kWh")],
    "holds values of electrical energy": [table("Time,Gas (m3)")],
    "more cells than the header": [table(row=lambda t, v: f"{t},{comma(v)}")],
    "line 4: a quotation mark is not closed": [[*table()[:3], '"' + table()[3], *table()[4:]]],
    "too many rows cannot be read": [table(row=lambda t, v: f"{t},{v if t.hour % 4 else 'err'}")],
    "a PDF": [b"%PDF-1.7\n"],
    "damaged or locked": [b"\xd0\xcf\x11\xe0\xa1\xb1"],
    "not text": [bytes(range(256)) * 4],
    "no Green Button": [b"<html><body>Please log in</body></html>"],
    "cannot be read": [gzip.compress("\n".join(table()).encode())[:-20], zipped({"a.csv": "x"})[:-10]],
    "a line is over the limit": [b"1," * (limits.LINE_BYTES // 2 + 9)],
    "archives nest": [gzip.compress(gzip.compress(zipped({"a.zip": zipped({"a.csv": "x"})})))],
    "XML nests": [b"<a>" * 100],
    "declares entities": [b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'],
}


@pytest.mark.parametrize(
    ("cause", "content"),
    [
        pytest.param(cause, each, id=f"{cause}-{n}")
        for cause in REFUSALS
        for n, each in enumerate(REFUSALS[cause])
    ],
)
def test_each_kind_of_unusable_file_has_its_own_refusal(refusal, cause, content):
    assert cause in refusal(content)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_an_archive_that_expands_too_far_is_refused(refusal, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 100_000)
    assert "expands over 300 times" in refusal(pack(b"\n" * 2_000_000))


def test_a_file_over_the_size_limit_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    assert "Split the file" in refusal(table())


def test_a_missing_file_is_named(refusal, tmp_path):
    assert "no such file or folder" in refusal(tmp_path / "nothing.csv")


def test_an_archives_other_files_are_skipped_with_a_warning(read):
    members = {
        "a/power.csv": "\n".join(table()),
        "gas.csv": "\n".join(table("Time,Gas m3")),
        "__MACOSX/._a": "x",
    }
    found = read(zipped(members))
    assert (found["ids"], found["total_kwh"]) == (["power"], approx(2 * DAILY_KWH))
    assert "skipped meter.csv/gas.csv" in found["warned"]
