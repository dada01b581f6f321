import pytest
from pytest import approx

from data.samples import DAILY_KWH, DAY_KWH

HEAD = "100,NEM12,202401170400,SENDER,RECEIVER"


def channel(suffix="E1", unit="kWh", minutes=30, nmi="NMI0000001"):
    return f"200,{nmi},E1B1,1,{suffix},N1,METER1,{unit},{minutes},"


def day(date="20240115", minutes=30, scale=1, tail="A,,,20240117040000,"):
    values = (f"{kwh * scale * minutes / 60:.6g}" for kwh in DAY_KWH for _ in range(60 // minutes))
    return f"300,{date},{','.join(values)},{tail}"


@pytest.mark.parametrize(
    "lines",
    [
        pytest.param([HEAD, channel(), day(), day("20240116"), "900"], id="whole"),
        pytest.param(["", channel(), day(), day("20240116")], id="no 100 row"),
        pytest.param([HEAD, channel(), day(), "900", channel(), day("20240116")], id="data after 900"),
        pytest.param(
            [HEAD, channel()[:-1], day(tail="A,,,20240117040000"), day("20240116", tail="A")],
            id="no last optional field",
        ),
        pytest.param([HEAD, channel(), day(), channel(minutes=15), day("20240116", 15)], id="a new interval"),
        pytest.param([HEAD, channel(unit="WH"), day(scale=1e3), day("20240116", scale=1e3)], id="Wh"),
        pytest.param([HEAD, channel(), day(), day("20240116"), channel("Q1", "kVArh"), day()], id="reactive"),
        pytest.param(
            [HEAD, channel(), day(), day("20240116"), day("20240117", scale=0, tail="N,,,,")], id="a null day"
        ),
    ],
)
def test_nem12_as_portals_write_it_gives_its_two_days(read, lines):
    found = read(lines)
    assert (found["ids"], found["total_kwh"], found["warnings"]) == (
        ["NMI0000001"],
        approx(2 * DAILY_KWH),
        [],
    )
    assert found["mean_day_kwh"] == approx(DAY_KWH)


@pytest.mark.parametrize(("declared", "written"), [(30, 15), (15, 30)])
def test_a_count_that_contradicts_the_interval_is_refused(refusal, declared, written):
    message = refusal([HEAD, channel(minutes=declared), day(minutes=written)])
    assert f"line 3: the 300 row holds {1440 // written} values" in message


def test_import_channels_add_up_and_export_stays_apart(read):
    lines = [HEAD, channel("B1"), day(scale=3), channel(), day(), channel("E2"), day()]
    found = read(lines)
    assert (found["total_kwh"], found["export_kwh"]) == approx((2 * DAILY_KWH, 3 * DAILY_KWH))
    assert read(lines, channel="e2")["total_kwh"] == approx(DAILY_KWH)


def test_null_intervals_are_gaps(read):
    found = read([HEAD, channel(), day(scale=0, tail="V,,,,"), "400,1,48,N,,", day("20240116")])
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_a_day_sent_again_replaces_the_first(read):
    found = read([HEAD, channel(), day(scale=2), day()])
    assert found["total_kwh"] == approx(DAILY_KWH)
    assert "line 4" in found["warned"]


def test_market_time_moves_to_the_households_zone(read):
    found = read([HEAD, channel(), day()], timezone="Australia/Sydney")
    assert found["mean_day_kwh"] == approx(DAY_KWH[-1:] + DAY_KWH[:-1])


def test_nem13_is_refused_by_name(refusal):
    assert "NEM13" in refusal(["100,NEM13,202401170400,A,B", "250,NMI0000001,11,1,11,11,METER1,E,000100"])
