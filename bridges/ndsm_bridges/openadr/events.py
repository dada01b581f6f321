"""The grid's programme and requests, as OpenADR objects."""

from collections.abc import Sequence
from datetime import UTC, datetime

from ndsm_bridges.days import Day
from ndsm_bridges.home import Home, Request
from ndsm_bridges.openadr.requests import Json

PROGRAM_ID = "ndsm"


def time_text(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def event_id(home: Home, day: Day) -> str:
    return f"{home.id}_{day.date}"


def program(home: Home) -> Json:
    attributes: Json = {"TOTAL_BILL": [round(home.total_bill(), 6)]}
    if bills := home.store.all("bill"):
        attributes["LAST_BILL"] = [max(bills), bills[max(bills)]]
    return {
        "programName": "ndsm",
        "payloadDescriptors": _payload_descriptors(home),
        "attributes": [{"type": name, "values": values} for name, values in attributes.items()],
    }


def event(home: Home, request: Request) -> Json:
    day, asked = request.day, request.window if request.shift else ()
    intervals = [
        {
            "id": number,
            "intervalPeriod": _period(start, end),
            "payloads": [
                {"type": "PRICE", "values": [request.price_per_kwh[slot]]},
                {"type": "SIMPLE", "values": [int(slot in asked)]},
            ],
        }
        for number, (start, end, slot) in enumerate(day.periods)
    ]
    return {
        "programID": PROGRAM_ID,
        "eventName": day.date.isoformat(),
        "targets": [home.id],
        "payloadDescriptors": _payload_descriptors(home),
        "reportDescriptors": [
            {"payloadType": "USAGE", "readingType": "DIRECT_READ", "units": "KWH", "aggregate": True}
        ],
        # An event's period gives the default length of its intervals, and not its own.
        "intervalPeriod": _period(*day.periods[0][:2]),
        "intervals": intervals,
    }


def as_charged(event: Json, day: Day, price_per_kwh: Sequence[float]) -> Json:
    intervals = [
        each
        | {"payloads": [{"type": "PRICE", "values": [price_per_kwh[period.slot]]}, *each["payloads"][1:]]}
        for each, period in zip(event["intervals"], day.periods, strict=True)
    ]
    return event | {"intervals": intervals}


def _period(start: int, end: int) -> Json:
    seconds = end - start
    return {
        "start": time_text(start),
        "duration": f"PT{seconds // 60}M" if seconds % 3600 else f"PT{seconds // 3600}H",
    }


def _payload_descriptors(home: Home) -> list[Json]:
    kind = {"objectType": "EVENT_PAYLOAD_DESCRIPTOR"}
    return [
        kind | {"payloadType": "PRICE", "units": "KWH", "currency": home.currency},
        kind | {"payloadType": "SIMPLE"},
    ]
