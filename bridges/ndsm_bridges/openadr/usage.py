"""A day's load, from a client's `USAGE` reports."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from ndsm_bridges.counter import Bounds, Reading
from ndsm_bridges.days import Day, Interval
from ndsm_bridges.openadr.events import time_text
from ndsm_bridges.openadr.requests import DURATION, IntervalPeriod, Json, Problem, Report, ReportResource


class BadUsage(Problem):
    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(400, detail)
        self.cause = cause


def day_intervals(reports: Iterable[Json], day: Day, bounds: Bounds) -> list[Interval] | None:
    """The sum of the resources, once each covers the day. A later report corrects an earlier one."""
    by_resource: dict[str, dict[tuple[float, float], Interval]] = defaultdict(dict)
    for report in map(Report.model_validate, reports):
        for descriptor in report.payload_descriptors or ():
            if descriptor.payload_type == "USAGE" and (descriptor.units or "KWH").upper() != "KWH":
                raise BadUsage("unit", f"USAGE is in {descriptor.units!r}. Send it in KWH.")
        for resource in report.resources:
            for interval in _intervals(resource, day, bounds):
                by_resource[resource.resource_name][interval[:2]] = interval
    resources = [sorted(each.values()) for each in by_resource.values()]
    if any(later.start < earlier.end for each in resources for earlier, later in pairwise(each)):
        raise BadUsage("stamp", "Two intervals overlap. To correct one, send the same start and duration.")
    if not resources or not all(day.load_kwh(each) for each in resources):
        return None
    return [
        Interval(start, end, sum(part.kwh_within(start, end) for each in resources for part in each))
        for start, end, _ in day.periods
    ]


def _intervals(resource: ReportResource, day: Day, bounds: Bounds) -> Iterator[Interval]:
    """An interval has its own time, or its resource gives one, or the event's interval of the same id."""
    shared = resource.interval_period or IntervalPeriod()
    start = shared.start.timestamp() if shared.start else None
    for interval in resource.intervals:
        own, place = interval.interval_period or IntervalPeriod(), f"Interval {interval.id}"
        values = [value for each in interval.payloads if each.type == "USAGE" for value in each.values]
        asked = day.periods[interval.id] if 0 <= interval.id < len(day.periods) else None
        if own.start:
            start = own.start.timestamp()
        duration = own.duration or shared.duration
        begin = asked.start if start is None and asked else start
        seconds = (
            DURATION.validate_python(duration).total_seconds()
            if duration
            else asked and asked.end - asked.start
        )
        if begin is None or seconds is None:
            if values:
                raise BadUsage("stamp", f"{place} is not one of the event's. Give it an intervalPeriod.")
            continue
        if start is not None:
            start = begin + seconds
        if values:
            yield _checked(Interval(begin, begin + seconds, _amount(values, place)), place, day, bounds)


def _amount(values: Sequence[object], place: str) -> float:
    value = values[0]
    if (
        len(values) > 1
        or isinstance(value, bool)
        or not isinstance(value, int | float)
        or not 0 <= value < 1e9
    ):
        raise BadUsage("malformed", f"{place}: USAGE must be one number, of 0 or more.")
    return float(value)


def _checked(interval: Interval, place: str, day: Day, bounds: Bounds) -> Interval:
    start, end, kwh = interval
    if end <= day.start or start >= day.end:
        raise BadUsage(
            "stamp", f"{place} is outside the event, {time_text(day.start)} to {time_text(day.end)}."
        )
    match bounds.fault(Reading(start, 0), Reading(end, kwh)):
        case "jump":
            raise BadUsage(
                "jump", f"{place} has {kwh:g} kWh, which is over {bounds.max_kw:g} kW. Is it in Wh?"
            )
        case "stamp" | "quiet":
            raise BadUsage(
                "stamp", f"{place} must last more than 0 and at most {bounds.max_gap_seconds:g} s."
            )
    return interval
