"""Numbers with either decimal mark, and the many ways to write "no value"."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ndsm_data import limits
from ndsm_data.options import Decimal
from ndsm_data.series import Floats, Mask, ReadReport
from ndsm_data.words import meaning

GAPS = ("", "Null", "NULL", "null", "NaN", "nan", "NA", "N/A", "n/a", "#N/A", "None", "?", "-")
_GAP_WORDS = {gap.lower() for gap in GAPS} | {
    "--", "---", "\u2013", "\u2014", ".", "n.a.", "n/d", "nd", "n.v.", "k.a.", "nvt", "#nv", "#n/b", "nil",
    "missing", "unknown", "unavailable", "no data", "\\n", "<na>",
}  # fmt: skip
_NUMBER = re.compile(r"([+-]?[.,]?\d[\d.,]*(?:e[+-]?\d+)?)(kwh|wh|kw|w)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TIDY = str.maketrans({"\u2212": "-"} | dict.fromkeys("'\u2019\"=\xa0\u202f\u2009\t", ""))


def is_gap(text: str) -> bool:
    return text.strip().lower() in _GAP_WORDS


def _match(text: str) -> re.Match[str] | None:
    tidy = unicodedata.normalize("NFKC", text.translate(_TIDY)).strip().lower()
    if " " in tidy:
        tidy = re.sub(r" (?=\d{3}(?!\d)|k?w)", "", tidy)
    if tidy.startswith("(") and tidy.endswith(")"):
        tidy = "-" + tidy[1:-1]
    elif tidy.endswith("-"):
        tidy = "-" + tidy[:-1]
    return _NUMBER.fullmatch(tidy)


def is_number(text: str) -> bool:
    return _match(text) is not None


def unit_after(text: str) -> str:
    """The unit in a cell such as `0.25 kWh`."""
    match = _match(text)
    return (match and match[2]) or ""


class Numbers:
    """Reads one table's values. The first values that show a decimal mark settle it for the table."""

    def __init__(self, account: ReadReport, decimal: Decimal | None, usual: str | None, small: bool) -> None:
        self.account = account
        self.mark = {"point": ".", "comma": ",", None: None}[decimal]
        self.usual = usual
        self.unit: str | None = None
        # In kWh, a lone 1,234 among values such as 0.5 is a slip and not a thousand.
        self.thousands_likely = small or decimal is not None

    def parse(self, texts: Sequence[str]) -> tuple[Floats, Mask]:
        """The values, NaN for a gap, and which texts are neither a number nor a gap."""
        matches = [_match(text) for text in texts]
        self.mark = self.mark or self._find_mark([match[1] for match in matches if match])
        values = np.array([self._value(match) if match else np.nan for match in matches], np.float64)
        broken = ~(np.abs(values) < limits.VALUE)
        values[broken] = np.nan
        for row in np.flatnonzero(broken).tolist():
            broken[row] = not is_gap(texts[row])
        return values, broken

    def _find_mark(self, numbers: list[str]) -> str | None:
        marked = [number for number in numbers if "." in number or "," in number]
        votes = [_decimal_mark(number) for number in marked if not _EITHER_WAY.fullmatch(number)]
        if votes:
            return max(".,", key=votes.count)
        if not marked:
            return None
        mark = marked[0][-4]
        hundreds = any(len(number) == 3 and number.isdigit() for number in numbers)
        if mark == self.usual or not (self.thousands_likely or hundreds):
            return mark
        problem = f"in {marked[0]} the mark may be a decimal mark or a thousands separator."
        marks = ("comma", "point") if mark == "." else ("point", "comma")
        raise self.account.error(problem, *({"decimal": each} for each in marks))

    def _value(self, match: re.Match[str]) -> float:
        number, mark = match[1], self.mark or "."
        if match[2]:
            self.unit = self.unit or match[2]
            if meaning(match[2]).unit != meaning(self.unit).unit:
                return np.nan
        group = "," if mark == "." else "."
        if group in number:
            grouped = re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", number)
            if not grouped or (_EITHER_WAY.fullmatch(number) and not self.thousands_likely):
                return np.nan
        try:
            return float(number.replace(group, "").replace(mark, "."))
        except ValueError:
            return np.nan


def _decimal_mark(number: str) -> str:
    last = max(".,", key=number.rfind)
    return last if number.count(last) == 1 else ".,".replace(last, "")
