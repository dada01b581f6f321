from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from data.samples import DAILY_KWH, DAY_KWH


def entry(kind, body, own, *related):
    links = f'<link rel="self" href="{own}"/>' + "".join(f'<link rel="related" href="{r}"/>' for r in related)
    return f"<entry>{links}<content><espi:{kind}>{body}</espi:{kind}></content></entry>\n"


def fields(**values):
    return "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in values.items())


def point(number, service=0):
    return entry("UsagePoint", fields(ServiceCategory=fields(kind=service)), f"Point/{number}", "Time/1")


def meter(at, number, scale=1_000, start="2024-01-15", zone="UTC", hours=48, **kind):
    first = int(datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).timestamp())
    readings = "".join(
        fields(
            IntervalReading=fields(
                timePeriod=fields(duration=3600, start=time),
                value=round(DAY_KWH[datetime.fromtimestamp(time, ZoneInfo(zone)).hour] * scale),
            )
        )
        for time in range(first, first + hours * 3600, 3600)
    )
    own = f"Point/{at}/MeterReading/{number}"
    return (
        entry("IntervalBlock", readings, f"{own}/IntervalBlock/1")
        + entry("MeterReading", "", own, f"https://example.org/espi/Type/{at}{number}")
        + entry("ReadingType", fields(**{"uom": 72} | kind), f"Type/{at}{number}")
    )


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">{"".join(entries)}</feed>'


@pytest.mark.parametrize("power", [-3, 0, 1])
def test_the_multiplier_applies(read, power):
    found = read(feed(point(1), meter(1, 1, 1_000 / 10**power, powerOfTenMultiplier=power)))
    assert found["mean_day_kwh"] == approx(DAY_KWH)


def test_links_tell_import_from_export_gas_demand_and_summaries(read):
    found = read(
        feed(
            point(2, service=1),
            meter(2, 1, uom=169),
            point(1),
            meter(1, 1, 3_000, flowDirection=19),
            meter(1, 2, flowDirection=1),
            meter(1, 3, 5_000, uom=38),
            meter(1, 4, -2_000, flowDirection=4),
            entry("UsageSummary", fields(overallConsumptionLastPeriod=fields(value=999_999)), "Summary/1"),
        )
    )
    assert (found["households"], found["total_kwh"]) == (1, approx(2 * DAILY_KWH))
    assert found["export_kwh"] == approx(6 * DAILY_KWH)
    assert "48 readings of gas" in found["files"][0]["skipped"]


def test_each_usage_point_is_a_household(read):
    assert read(feed(point(1), meter(1, 1), point(10), meter(10, 1)))["ids"] == ["meter-1", "meter-2"]


@pytest.mark.parametrize(
    ("zone", "offset", "rules", "start", "hours"),
    [
        ("America/New_York", -18_000, ("360E2000", "B40E2000"), "2024-03-09", 71),
        ("America/New_York", -18_000, ("360E2000", "B40E2000"), "2024-11-02", 73),
        ("Europe/Paris", 3_600, ("3E0E2000", "AE0E3000"), "2024-10-26", 73),
        ("America/Phoenix", -25_200, ("FFFFFFFF", "FFFFFFFF"), "2024-07-01", 72),
    ],
)
def test_the_feeds_own_rules_give_local_time(read, zone, offset, rules, start, hours):
    rule = fields(dstStartRule=rules[0], dstEndRule=rules[1], dstOffset=3600, tzOffset=offset)
    clock = entry("LocalTimeParameters", rule, "Time/1")
    found = read(feed(point(1), clock, meter(1, 1, start=start, zone=zone, hours=hours)))
    assert found["mean_day_kwh"] == approx(DAY_KWH)
    assert (found["first_day"], found["gap_hours"], found["warnings"]) == (start, 0, [])


def test_a_feed_in_utf_16_is_read(read):
    text = '<?xml version="1.0" encoding="UTF-16"?>' + feed(point(1), meter(1, 1))
    assert read(text.encode("utf-16"))["total_kwh"] == approx(2 * DAILY_KWH)


def test_gas_alone_a_cut_download_and_a_missing_link_are_refused(refusal):
    assert "only 48 readings of gas" in refusal(feed(point(1, service=1), meter(1, 1, uom=169)))
    assert "the XML is broken" in refusal(feed(point(1), meter(1, 1))[:-300])
    unlinked = feed(point(1), meter(1, 1), meter(1, 2, uom=38)).replace("espi/Type", "espi/Other")
    assert "which ReadingType" in refusal(unlinked)


def test_a_feed_without_a_reading_type_takes_the_blocks_unit_or_asks(read, refusal):
    block = meter(1, 1).partition("\n")[0]
    assert "--unit Wh" in refusal(feed(block))
    stated = block.replace("<espi:IntervalBlock>", "<espi:IntervalBlock>" + fields(unitOfMeasure="WH"))
    assert read(feed(stated))["mean_day_kwh"] == approx(DAY_KWH)
