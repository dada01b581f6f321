"""What a user may say about a meter file. Each field is a scenario key and a flag."""

import json
import re
import shlex
from datetime import UTC, date, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

Unit = Literal["kWh", "Wh", "MWh", "kW", "W"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Stamp = Literal["start", "end"]
Layout = Literal["long", "days", "wide"]
Readings = Literal["interval", "cumulative"]
Decimal = Literal["point", "comma"]
Sign = Literal["positive", "negative"]


def setting(key: str, value: object) -> str:
    return settings({key: value})


def settings(choice: dict[str, object]) -> str:
    """How to give options, for a message: as flags and as scenario keys."""
    flags, keys = [], []
    for key, value in choice.items():
        items = value if isinstance(value, tuple) else (value,)
        for text in map(str, items):
            typed = f'"{text}"' if re.fullmatch(r'[^"$`!\\]*', text) else shlex.quote(text)
            typed = text if re.fullmatch(r"[\w./:+-]+", text) else typed
            flags.append(f"--{key.replace('_', '-')}{'' if value is True else ' ' + typed}")
        keys.append(f"{key} = {json.dumps(items if len(items) > 1 else items[0], ensure_ascii=False)}")
    return f"{' '.join(flags)} (in a scenario, {', '.join(keys)})"


def zone(name: str) -> tzinfo:
    """The time zone of a validated option."""
    if offset := re.fullmatch(r"([+-])(\d\d):(\d\d)", name):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3]))
        return timezone(-span if offset[1] == "-" else span)
    return UTC if name == "UTC" else ZoneInfo(name)


def _zone_name(typed: str) -> str:
    if offset := re.fullmatch(r"(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", typed.strip().lower()):
        return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    names = {name.lower(): name for name in available_timezones()}
    if name := names.get(typed.strip().lower().replace(" ", "_")):
        return name
    raise ValueError(f"{typed!r} is not a time zone. Write one such as Europe/London, UTC or +10:00.")


def _any_case(choices: Any, **aliases: str) -> BeforeValidator:
    spellings = {choice.lower(): choice for choice in get_args(choices)} | aliases

    def respell(typed: object) -> object:
        if not isinstance(typed, str):
            return typed
        word = {".": "point", ",": "comma"}.get(typed.strip()) or re.sub(r"[\s/_.-]", "", typed.lower())
        return spellings.get(word, typed)

    return BeforeValidator(respell)


def _text(typed: object) -> object:
    return str(typed) if type(typed) is int else typed


def _texts(typed: object) -> object:
    items = typed if isinstance(typed, list | tuple) else [typed]
    return tuple(_text(item) for item in items)


_Name = Annotated[str, BeforeValidator(_text)]
_Names = Annotated[tuple[str, ...], BeforeValidator(_texts)]
_Zone = Annotated[str, AfterValidator(_zone_name)]
_DAY_FIRST = {"dayfirst": "dmy", "ddmmyyyy": "dmy", "monthfirst": "mdy", "mmddyyyy": "mdy"}
_Layout = Annotated[Layout, _any_case(Layout)]
_Readings = Annotated[Readings, _any_case(Readings)]
_DateOrder = Annotated[DateOrder, _any_case(DateOrder, **_DAY_FIRST)]


def _help(description: str) -> Any:
    return Field(None, description=description)


class ReadOptions(BaseModel):
    """Overrides for what the reader would guess, and the choice of dates and households."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    first_day: date | None = _help("Use readings from this day on, such as 2024-03-01.")
    last_day: date | None = _help("Use readings up to and including this day.")
    select: _Names | None = _help("Use only these households: ids, or globs such as MAC00*.")
    one_household: bool | None = _help("Take all the readings as one household's.")
    layout: _Layout | None = _help("long: a row a reading; days: a row a day; wide: a column a household.")
    sheet: _Name | None = _help("The sheet of a workbook to read.")
    column: _Names | None = _help("The column of import, by header or by number from 1. Several add up.")
    export_column: _Names | None = _help("The column of exported energy.")
    time_column: _Names | None = _help("The column of time stamps, or two: the date's and the time's.")
    household_column: _Name | None = _help("The column that names each row's household.")
    channel: _Names | None = _help("Count only rows with this label as import, such as E1. Several add up.")
    export_channel: _Names | None = _help("Count rows with this label as export.")
    unit: Annotated[Unit, _any_case(Unit)] | None = _help("The values' unit: kWh, Wh, MWh, kW or W.")
    readings: _Readings | None = _help("interval: each value is one interval's; cumulative: a register.")
    import_sign: Annotated[Sign, _any_case(Sign)] | None = _help("The sign of import: positive or negative.")
    decimal: Annotated[Decimal, _any_case(Decimal)] | None = _help("The decimal mark: point or comma.")
    date_order: _DateOrder | None = _help("The order in a date such as 3/4/24: dmy, mdy or ymd.")
    stamp: Annotated[Stamp, _any_case(Stamp)] | None = _help("A stamp marks an interval's start or end.")
    interval_minutes: Annotated[int, Field(ge=1, le=60)] | None = _help("The minutes of a reading, 1 to 60.")
    timezone: _Zone | None = _help("The households' time zone, such as Europe/London. UTC is moved to it.")
    stamp_timezone: _Zone | None = _help("The zone of stamps that state none, if it is not the households'.")

    @model_validator(mode="after")
    def _check_reading_options(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(f"first_day {self.first_day} is after last_day {self.last_day}. Swap them.")
        if self.stamp_timezone and not self.timezone:
            remedy = f"Give {setting('timezone', 'Europe/London')}."
            raise ValueError(f"stamp_timezone needs the households' own zone to move the stamps to. {remedy}")
        return self
