"""Dates and times in any usual spelling.

Texts that differ only in their digits have one shape. A shape is matched once, and the digits of all its
texts are then read together, so millions of different stamps cost no Python loop.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ndsm_data.options import DateOrder
from ndsm_data.series import DAY, HOUR, MINUTE, Ints, Mask
from ndsm_data.words import plain

NO_OFFSET = -DAY
_LONGEST = 80
_MONTHS = (
    "jan|ene", "feb|fev", "mar(?!t)|maa|mrz|mrt|mae|marz", "apr|avr|abr", "may|mai|mei", "jun|juin",
    "jul|juil", "aug|aou|ago", "sep|set", "oct|okt", "nov", "dec|dez|dic",
)  # fmt: skip
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8,
    "pdt": -7, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_WORD = r"[^\W\d_]"
_DATES = (
    r"(?P<y>0000)[-/. ] ?(?P<m>00?)[-/. ] ?(?P<d>00?)",
    r"(?P<a>00?)(?P<mark>[-/.]) ?(?P<b>00?)[-/.] ?(?P<c>0000|00)",
    rf"(?P<d>00?)(?:st|nd|rd|th|er)?[-/. ]*(?:de )?(?P<name>{_WORD}{{3,10}})[-/., ]*(?:de )?(?P<y>0000|00)",
    rf"(?P<name>{_WORD}{{3,10}})[-/. ]+(?P<d>00?)(?:st|nd|rd|th)?[-/, ]+(?P<y>0000|00)",
    rf"(?P<y>0000)[-/. ](?P<name>{_WORD}{{3,10}})[-/. ](?P<d>00?)",
)
_TIME = (
    r"(?P<H>00?)(?:(?:[:hu]|(?P<dot>\.))(?P<M>00)(?:[:.](?P<S>00)(?:[.,](?P<F>0)0*)?)?|(?= ?[ap]\.? ?m)|h)"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|uur|hrs|h)?"
)
_ZONE = (
    rf" ?\(?(?P<zone>{'|'.join(_ZONES)})?(?: ?(?P<sign>[+-])(?P<OH>00?)(?::?(?P<OM>00))?)?\)?"
    r"(?:\[[\w/]+\]| \([^0]+\))?"
)
_UNTIL = r"(?P<until>(?: ?[-\u2013] ?| (?:to|bis|tot|a|à) |/)0[-0:./ tapmh+z]*)"
_WEEKDAY = rf"(?:{_WORD}{{1,14}}(?:-feira)?\.?,? )??"
_BETWEEN = rf"(?:[t_:]|,? +(?:- |\(?(?![ap]m){_WORD}{{1,14}}[.,)]? )?|, ?)"
_PATTERNS = [
    re.compile(rf"[\s'\"=]*(?:{body})[\s'\"]*")
    for body in (
        *(rf"{_WEEKDAY}{date}(?:{_BETWEEN}{_TIME}{_ZONE}{_UNTIL}?)?" for date in _DATES),
        *(rf"{_TIME},? {date}" for date in _DATES),
        rf"(?P<y>0000)(?P<m>00)(?P<d>00)[t _-]?(?P<H>00):?(?P<M>00)(?::?(?P<S>00))?{_ZONE}",
        r"(?P<y>0000)(?P<m>00)(?P<d>00)",
        rf"{_TIME}{_UNTIL}",
        rf"{_TIME}{_ZONE}",
    )
]  # fmt: skip
_ZEROS = str.maketrans("123456789\xa0\u202f", "000000000  ")


@dataclass(frozen=True)
class Shape:
    spans: dict[str, tuple[int, int]]
    texts: dict[str, str]
    month: int

    @property
    def has_date(self) -> bool:
        return "d" in self.spans or "a" in self.spans

    @property
    def has_time(self) -> bool:
        return "H" in self.spans

    @property
    def is_range(self) -> bool:
        return "until" in self.spans


def shape_of(text: str) -> Shape | None:
    return _shape(text.translate(_ZEROS)) if len(text) <= _LONGEST else None


@lru_cache(maxsize=4_096)
def _shape(zeroed: str) -> Shape | None:
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(zeroed.lower()):
            texts = {name: text for name, text in match.groupdict().items() if text}
            name = plain(texts.get("name", ""))
            month = next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, name)), 0)
            if month or not name:
                return Shape({name: match.span(name) for name in texts}, texts, month)
    return None


@dataclass
class Timestamps:
    """Each text's parts. `has_date` and `has_time` are false for a part that is missing or impossible."""

    day: Ints  # since 1970
    second: Ints  # of the day, up to 24:00
    offset: Ints  # NO_OFFSET if none is stated
    has_date: Mask
    has_time: Mask


def parse(texts: Sequence[str], order: DateOrder) -> Timestamps:
    count = len(texts)
    numbers = [np.full(count, fill, np.int64) for fill in (0, 0, NO_OFFSET)]
    stamps = Timestamps(numbers[0], numbers[1], numbers[2], np.zeros(count, bool), np.zeros(count, bool))
    for rows, shape, parts in _by_shape(texts):
        if shape.has_date:
            stamps.day[rows], stamps.has_date[rows] = _date(shape, parts, order)
        if shape.has_time:
            stamps.second[rows], stamps.has_time[rows] = _time(shape, parts)
            stamps.has_date[rows] &= stamps.has_time[rows]
        if "OH" in parts:
            span = parts["OH"] * HOUR + parts.get("OM", 0) * MINUTE
            stamps.offset[rows] = -span if shape.texts["sign"] == "-" else span
            stamps.has_date[rows] &= span <= 14 * HOUR
        elif "zone" in shape.texts:
            stamps.offset[rows] = _ZONES[shape.texts["zone"]] * HOUR
    return stamps


def open_dates(texts: Sequence[str]) -> set[tuple[int, int, int]]:
    """The three numbers of each date whose spelling leaves their order open."""
    found: set[tuple[int, int, int]] = set()
    for _, _, parts in _by_shape(texts):
        if "a" in parts:
            packed = np.unique(parts["a"] * 10**6 + parts["b"] * 10**4 + parts["c"]).tolist()
            found.update((each // 10**6, each // 10**4 % 100, each % 10**4) for each in packed)
    return found


def _by_shape(texts: Sequence[str]) -> list[tuple[Ints, Shape, dict[str, Ints]]]:
    if not len(texts):
        return []
    width = min(max(map(len, texts)), _LONGEST) + 1
    letters = np.array(texts, dtype=f"U{width}").view(np.uint32).reshape(len(texts), width)
    zeroed = np.where(letters - np.uint32(48) < 10, np.uint32(48), letters)
    # Neighbours mostly share a shape, so only the first of each run is looked up.
    firsts = np.flatnonzero(np.r_[True, (zeroed[1:] != zeroed[:-1]).any(axis=1)])
    run_codes, shapes = pd.factorize(zeroed[firsts].view(f"U{width}").ravel().astype(object))
    codes = np.repeat(run_codes, np.diff(np.r_[firsts, len(texts)]))
    groups = []
    for code, text in enumerate(shapes):
        if shape := shape_of(text):
            rows = np.flatnonzero(codes == code)
            parts = {
                name: (letters[rows, start:end].astype(np.int64) - 48) @ 10 ** np.arange(end - start)[::-1]
                for name, (start, end) in shape.spans.items()
                if not shape.texts[name].strip("0")
            }
            groups.append((rows, shape, parts))
    return groups


def _date(shape: Shape, parts: dict[str, Ints], order: DateOrder) -> tuple[Ints, Mask]:
    if "a" in parts:
        parts = dict(zip(order, (parts["a"], parts["b"], parts["c"]), strict=True))
    return days_since_1970(parts["y"], parts.get("m", np.full_like(parts["y"], shape.month)), parts["d"])


def days_since_1970(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Mask]:
    """The days, and which of them exist."""
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (months, months + 1))
    exists = (year > 1970) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    return first + day - 1, exists & (day <= following - first)


def _time(shape: Shape, parts: dict[str, Ints]) -> tuple[Ints, Mask]:
    hour, zero = parts["H"], np.zeros_like(parts["H"])
    minute, second = parts.get("M", zero), parts.get("S", zero)
    exists = (minute < 60) & (second < 60)
    if half := shape.texts.get("half"):
        exists &= hour <= 12
        hour = hour % 12 + (12 if half == "p" else 0)
    total = hour * HOUR + minute * MINUTE + second + (parts.get("F", zero) >= 5)
    return total, exists & (total <= DAY)
