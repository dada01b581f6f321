"""Green Button's LocalTimeParameters: an offset from UTC, and two packed rules for summer time."""

import calendar
from datetime import date

import numpy as np

from ndsm_data.series import DAY, HOUR, Floats, Ints

_NORTH_AMERICAN_START = "360E2000"


def local_offsets(instants: Ints, fields: dict[str, str]) -> Floats:
    """Seconds ahead of UTC. They are 0 where the file does not say, which brings a warning later."""
    try:
        standard, extra = int(fields.get("tzoffset", 0)), int(fields.get("dstoffset", 0))
    except ValueError:
        standard = extra = 0
    start_rule, end_rule = (fields.get(key, "").upper() for key in ("dststartrule", "dstendrule"))
    # No place at offset 0 has America's rule: such a feed has left the offset out.
    impossible = abs(standard) > 14 * HOUR or abs(extra) > 2 * HOUR
    if impossible or (not standard and start_rule == _NORTH_AMERICAN_START):
        return np.zeros(len(instants))
    offsets = np.full(len(instants), float(standard))
    clock = instants + standard
    years = clock.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970
    for year in np.unique(years).tolist():
        start, end = _change(start_rule, year), _change(end_rule, year)
        if start is not None and end is not None:
            after, before = clock >= start, clock < end - extra
            offsets[(years == year) & (after & before if start < end else after | before)] += extra
    return offsets


def _change(rule: str, year: int) -> int | None:
    """When a rule changes the clocks in a year, on the wall clock. FFFFFFFF means never."""
    try:
        bits = int(rule, 16)
        month, operator, day, weekday = bits >> 28, bits >> 25 & 7, bits >> 20 & 31, bits >> 17 & 7
        if operator == 7:  # the last such weekday
            day = calendar.monthrange(year, month)[1] - 6
        elif operator >= 2:  # the first to fifth
            day = 1 + 7 * (operator - 2)
        first = date(year, month, day)
    except (ValueError, OverflowError):
        return None
    wait = (weekday - first.isoweekday()) % 7 if operator else 0
    return ((first - date(1970, 1, 1)).days + wait) * DAY + (bits >> 12 & 31) * HOUR + (bits & 0xFFF)
