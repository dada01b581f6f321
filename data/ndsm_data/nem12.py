"""NEM12, the Australian market's format: a 200 row opens a channel, and each 300 row is one of its days."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ndsm_data import limits
from ndsm_data.labels import names
from ndsm_data.numbers import is_gap, is_number
from ndsm_data.options import ReadOptions
from ndsm_data.series import DAY, MINUTE, Floats, Flow, ReadReport, Series, listed
from ndsm_data.sheets import Row
from ndsm_data.words import meaning

_MARKET_TIME = 10 * 3_600
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)


@dataclass
class _Channel:
    flow: Flow
    days: dict[int, Floats] = field(default_factory=dict)  # in kWh


def is_nem(sample: list[Row]) -> bool:
    rows = [[cell.strip() for cell in cells] for _, cells in sample[:20]]
    headed = any(row[0] == "100" and row[1:2] and row[1].upper().startswith("NEM1") for row in rows)
    opened = any(row[0] == "200" and len(row) > 8 and row[7].isalpha() for row in rows)
    dated = [row[0] for row in rows if len(row) > 25 and re.fullmatch(r"\d{8}", row[1])]
    return headed or (opened and "300" in dated)


def read_nem12(rows: Iterable[Row], options: ReadOptions, account: ReadReport) -> list[Series]:
    account.note("layout", "NEM12")
    reader = _Reader(options, account)
    for line, cells in rows:
        if "".join(cells).strip():
            reader.add(line, [cell.strip() for cell in cells])
    if reader.ignored:
        account.skipped.append(f"the channel(s) {listed(sorted(reader.ignored))}, which are not import")
    for flow in ("import", "export"):
        if suffixes := sorted({suffix for (_, suffix), each in reader.channels.items() if each.flow == flow}):
            account.note("channels", f"{flow}: {listed(suffixes)}")
    return [_series(*key, channel, options) for key, channel in reader.channels.items() if channel.days]


class _Reader:
    def __init__(self, options: ReadOptions, account: ReadReport) -> None:
        self.options, self.account = options, account
        self.channels: dict[tuple[str, str], _Channel] = {}
        self.ignored: set[str] = set()
        self.channel: _Channel | None = None
        self.day: Floats | None = None
        self.minutes, self.kwh_per_value = 0, 1.0

    def add(self, line: int, cells: list[str]) -> None:
        kind = cells[0]
        if kind == "250" or (kind == "100" and "NEM13" in "".join(cells[1:2]).upper()):
            raise self.account.no_readings("a NEM13 file holds only totals. Ask for NEM12 interval data.")
        if kind == "200":
            self._open(line, cells)
        elif kind == "300":
            self._add_day(line, cells)
        elif kind == "400":
            self._mark_nulls(line, cells)
        elif kind not in ("100", "500", "900"):
            self.account.tally("skipped {count} row(s) that are not NEM12, from line {first}.", 1, str(line))

    def _open(self, line: int, cells: list[str]) -> None:
        if len(cells) < 9 or not re.fullmatch(r"0*[1-9]\d?", cells[8]) or 60 % int(cells[8]) or not cells[1]:
            needs = "the NMI in field 2 and an interval of up to 60 minutes in field 9"
            raise self.account.error(f"line {line}: a 200 row needs {needs}. Download the file again.")
        self.minutes, suffix = int(cells[8]), cells[4].upper()
        unit = self.options.unit if meaning(cells[7]).unit and self.options.unit else meaning(cells[7]).unit
        flow = self._flow(suffix)
        if flow and not unit:
            self.account.warn(f"line {line}: skipped channel {listed([suffix])}, in {listed([cells[7]])}.")
        self.channel = self.day = None
        if flow and unit:
            hours = self.minutes / 60
            self.kwh_per_value = {"kWh": 1, "Wh": 1e-3, "MWh": 1e3, "kW": hours, "W": hours / 1e3}[unit]
            self.channel = self.channels.setdefault((cells[1], suffix), _Channel(flow))
            self.account.note("unit", unit)
        else:
            self.ignored.add(suffix)

    def _flow(self, suffix: str) -> Flow | None:
        label = (suffix.lower(),)
        if names(label, self.options.export_channel):
            return "export"
        if names(label, self.options.channel) or (suffix.startswith("E") and not self.options.channel):
            return "import"
        return "export" if suffix.startswith("B") else None

    def _add_day(self, line: int, cells: list[str]) -> None:
        if not self.minutes:
            raise self.account.error(f"line {line}: a 300 row comes before any 200 row. Download it again.")
        if not self.channel:
            return
        expected = 1_440 // self.minutes
        count = next((n for n, cell in enumerate(cells[2:]) if _QUALITY.fullmatch(cell)), None)
        if count is None:
            count = max(n for n, cell in enumerate(cells) if cell) - 1
        if count != expected:
            raise self.account.error(
                f"line {line}: the 300 row holds {count} values, but its 200 row declares an interval of "
                f"{self.minutes} minutes, which makes {expected}. Correct it, or fetch the file again."
            )
        values = self._values(line, cells[2 : 2 + count]) * self.kwh_per_value
        if "".join(cells[2 + count : 3 + count]).upper() == "N":
            values[:] = np.nan
        day = self._date(line, cells[1])
        earlier = self.channel.days.get(day)
        if earlier is not None and not np.array_equal(earlier, values, equal_nan=True):
            warning = "{count} day(s) of a channel stand twice with different values, the first on {first}."
            self.account.tally(f"{warning} The later one counts.", 1, f"line {line}")
        self.channel.days[day] = self.day = values

    def _date(self, line: int, text: str) -> int:
        try:
            day = date.fromisoformat(text[:10] if "-" in text else text[:8])
        except ValueError:
            raise self.account.error(f"line {line}: {listed([text])} is not a date like 20240301.") from None
        return (day - date(1970, 1, 1)).days

    def _values(self, line: int, cells: list[str]) -> Floats:
        try:
            values = np.array(cells, np.float64)
        except ValueError:
            values = np.array([_number(cell) for cell in cells])
        for place in np.flatnonzero(~(np.abs(values) < limits.VALUE)):
            values[place] = np.nan
            warning = "skipped {count} value(s) that are not numbers, the first on {first}."
            self.account.tally(warning, not is_gap(cells[place]), f"line {line}")
        return values

    def _mark_nulls(self, line: int, cells: list[str]) -> None:
        """Quality N means that the zeros in these intervals are no readings."""
        if self.day is not None and len(cells) > 3 and cells[3].upper() == "N":
            if not all(re.fullmatch(r"[1-9]\d{0,3}", cell) for cell in cells[1:3]):
                raise self.account.error(f"line {line}: a 400 row needs its first and last interval.")
            self.day[int(cells[1]) - 1 : int(cells[2])] = np.nan


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".")) if is_number(cell) else np.nan
    except ValueError:
        return np.nan


def _series(nmi: str, suffix: str, channel: _Channel, options: ReadOptions) -> Series:
    days = sorted(channel.days.items())
    values = np.concatenate([kwh for _, kwh in days])
    seconds = np.concatenate([np.full(len(kwh), 1_440 // len(kwh) * MINUTE) for _, kwh in days])
    clock = np.concatenate([day * DAY + np.arange(0, DAY, DAY // len(kwh)) for day, kwh in days])
    known = ~np.isnan(values)
    offset = np.full(known.sum(), _MARKET_TIME, np.int32) if not options.stamp_timezone else None
    return Series(
        nmi, suffix, channel.flow, clock[known], values[known], "kWh", offset, seconds[known], "start", False,
        converted=True,
    )  # fmt: skip
