"""Saved logs of DSMR telegrams."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from dsmr_parser.parsers import TelegramParser
from pytest import approx

ZONE = ZoneInfo("Europe/Amsterdam")


def telegram(time, low, high, unit="kWh"):
    local = time.astimezone(ZONE)
    lines = [
        "/XMX5LGF0000000000000", "", f"0-0:1.0.0({local:%y%m%d%H%M%S}{'S' if local.dst() else 'W'})",
        "0-0:96.1.1(4530303031)", f"1-0:1.8.1({low:010.3f}*{unit})", f"1-0:1.8.2({high:010.3f}*kWh)",
        "1-0:2.8.1(000007.000*kWh)", f"0-1:24.2.1({local:%y%m%d%H%M%S}W)(00012.345*m3)", "!",
    ]  # fmt: skip
    body = "\r\n".join(lines)
    return f"{body}{TelegramParser.crc16(body):04X}\r\n"


def states(start="2024-01-15", days=2, minutes=10):
    """A steady 0.6 kW, a third of it on the first tariff."""
    first = datetime.fromisoformat(start).replace(tzinfo=ZONE)
    first, last = first.astimezone(UTC), (first + timedelta(days)).astimezone(UTC)
    steps = range(0, (last - first) // timedelta(minutes=1) + 1, minutes)
    return [(first + timedelta(minutes=n), 9_000 + n / 300, 7_000 + n / 150) for n in steps]


@pytest.mark.parametrize(("start", "hours", "end"), [("2024-10-24", 169, "\r\n"), ("2024-03-28", 167, "\n")])
def test_a_week_across_a_change_of_the_clocks_gives_its_energy(read, start, hours, end):
    log = "".join(telegram(*state) for state in states(start, 7, 15))
    found = read(log.replace("\r\n", end))
    assert (found["total_kwh"], found["export_kwh"], found["gap_hours"]) == approx((0.6 * hours, 0, 0))
    assert (found["first_day"], found["mean_day_kwh"]) == (start, approx([0.6] * 24))


FAULTS = {
    "3 telegram(s) with a bad checksum": lambda t, a, b: telegram(t, a, b).replace("(009", "(019"),
    "3 cut-off": lambda t, a, b: telegram(t, a, b)[:-60],
    "3 telegram(s) with no stamp or a bad unit": lambda t, a, b: telegram(t, a, b, "m3"),
    "3 register value(s) that dip": lambda t, a, b: telegram(t, 0, b),
    "jumped": lambda t, a, b: telegram(t, a + 40, b),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_counted_and_is_no_load(read, fault):
    log = [(FAULTS[fault] if 50 <= n < 53 else telegram)(*state) for n, state in enumerate(states())]
    found = read("".join(log))
    assert fault in found["warned"]
    assert found["total_kwh"] == approx(28.8 - 0.2 * (fault == "jumped"), abs=0.002)
    assert found["mean_day_kwh"] == approx([0.6] * 24, abs=0.002)
