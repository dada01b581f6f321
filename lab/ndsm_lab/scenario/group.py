"""One `[[households]]` entry: a group of households that are alike, or that come from data."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    field_validator,
    model_validator,
)

from ndsm.settings_model import ADDED, AnySpelling, Numeric, SettingsModel, plain_word
from ndsm.topics import NAME_PATTERN, RESERVED_PREFIX
from ndsm.week import WEEKDAYS, Weekday
from ndsm_bridges.settings import Device
from ndsm_data.options import ReadOptions
from ndsm_lab.faults.base import Day, Fraction, OneOrMore
from ndsm_lab.scenario.spread import Spread, one_for_all
from ndsm_lab.scenario.types import SLOT_COUNTS, TypeName
from ndsm_meter.behaviour_loading import BUILT_IN

Hosting = Annotated[Literal["auto", "process", "shared", "concentrator"], AnySpelling]
Amount = Annotated[float, Field(ge=0, le=1e5), Numeric]

_ROW = TypeAdapter(list[Amount], config=ConfigDict(allow_inf_nan=False))
_LENGTHS = f"{', '.join(map(str, SLOT_COUNTS[:-1]))} or {SLOT_COUNTS[-1]}"


def _as_rows(value: Any) -> Any:
    """A day's load, a list of seven, or a table of them by weekday."""
    if isinstance(value, dict):
        by_weekday = {str(name).strip().lower(): load for name, load in value.items()}
        if unknown := [name for name in by_weekday if name not in WEEKDAYS]:
            raise ValueError(f"{unknown[0]!r} is not a weekday. Use {', '.join(WEEKDAYS)}.")
        if missing := [name for name in WEEKDAYS if name not in by_weekday]:
            raise ValueError(f"a week has 7 days, and this has {len(by_weekday)}. Add {', '.join(missing)}.")
        return [by_weekday[name] for name in WEEKDAYS]
    if isinstance(value, list | tuple) and not any(isinstance(each, list | tuple) for each in value):
        # Checked before it is wrapped, so that a problem's place is the one in the file.
        return [_ROW.validate_python(value)]
    return value


def _check_rows(rows: list[list[float]]) -> list[list[float]]:
    if len(rows) not in (1, 7):
        raise ValueError(
            f"a week has 7 days, and this has {len(rows)}. Give seven lists from Monday, or one."
        )
    for row in rows:
        if len(row) not in SLOT_COUNTS:
            raise ValueError(f"a day of {len(row)} values does not divide into slots. Give {_LENGTHS}.")
    return rows


def _check_weights(k: list[float]) -> list[float]:
    if len(k) not in (1, *SLOT_COUNTS):
        raise ValueError(f"{len(k)} weights do not divide into slots. Give one number, or {_LENGTHS}.")
    return k


def _as_in_a_file(parameters: dict[str, Any] | None) -> Any:
    """A run saves its scenario, so they must be what TOML and JSON can both hold."""

    def plain(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        if isinstance(value, dict) and all(isinstance(key, str) for key in value):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
            return value
        raise ValueError(
            f"{value!r:.60} is no parameter. Give finite numbers, text, true, false, lists or tables."
        )

    return plain(parameters) if parameters else None


_AsTyped = list[Amount] | list[list[Amount]] | dict[Weekday, list[Amount]]
Rows = Annotated[
    list[list[Amount]],
    BeforeValidator(_as_rows, json_schema_input_type=_AsTyped),
    AfterValidator(_check_rows),
]


class PatternChange(SettingsModel):
    """From `day` on the desired load is `load_kwh`, or the group's first one, times `scale`."""

    day: Annotated[int, Field(ge=1, le=1_000_000), Numeric]
    load_kwh: Rows | None = None
    scale: Annotated[float, Field(ge=0, le=10), Numeric] = 1


class Group(ReadOptions):
    model_config = ConfigDict(allow_inf_nan=False)

    name: str | None = None
    count: Annotated[int, Field(ge=1, le=10_000_000), Numeric] | None = None
    type: Annotated[TypeName, AnySpelling] = "type1"
    load_kwh: Rows | None = None
    k: Annotated[list[Amount], OneOrMore, AfterValidator(_check_weights)] | None = None
    omega: Amount | None = None
    max_discomfort: Amount | None = None
    shiftable: Fraction = 0.4
    spread: Annotated[
        Spread | None, BeforeValidator(one_for_all, json_schema_input_type=Spread | Fraction | None), ADDED
    ] = None
    max_kw: Annotated[Annotated[float, Field(gt=0, le=1e9), Numeric] | None, ADDED] = None
    behaviour: str = "rational"
    parameters: Annotated[dict[str, Any] | None, AfterValidator(_as_in_a_file), ADDED] = None
    cannot_shift: Annotated[tuple[Annotated[Weekday, AnySpelling], ...], OneOrMore] = ()
    external: bool = False
    device: Annotated[Device | None, ADDED] = None
    hosting: Hosting | None = None
    data: (
        Annotated[tuple[Annotated[str, BeforeValidator(str)], ...], Field(min_length=1), OneOrMore] | None
    ) = None
    weekly: bool = False
    recorded: Annotated[bool, ADDED] = False
    variation: Annotated[float, Field(ge=0, le=1), Numeric, ADDED] = 0
    joins: Day | None = None
    leaves: Annotated[int, Field(ge=1, le=1_000_000), Numeric] | None = None
    changes: tuple[PatternChange, ...] = ()

    @property
    def has_real_days(self) -> bool:
        return self.recorded or self.variation > 0

    def read_options(self) -> ReadOptions:
        return ReadOptions(**{key: getattr(self, key) for key in ReadOptions.model_fields})

    @field_validator("name")
    @classmethod
    def _fits_a_topic(cls, name: str | None) -> str | None:
        if name is not None and not (re.fullmatch(NAME_PATTERN, name) and len(name) <= 48):
            raise ValueError(f"{name!r} cannot go in a topic. Use up to 48 letters, digits, - and _.")
        if f"{name}-".startswith(RESERVED_PREFIX):
            raise ValueError(
                f"ids that start with {RESERVED_PREFIX} are the product's own. Choose another name."
            )
        return name

    @field_validator("behaviour")
    @classmethod
    def _names_a_behaviour(cls, behaviour: str) -> str:
        if built_in := [name for name in BUILT_IN if plain_word(name) == plain_word(behaviour)]:
            return built_in[0]
        if not re.fullmatch(r"[\w.]+:[\w.]+", behaviour):
            raise ValueError(
                f'{behaviour!r} is not a behaviour. Use {", ".join(BUILT_IN)} or "module:Class".'
            )
        return behaviour

    @model_validator(mode="before")
    @classmethod
    def _a_device_is_external(cls, keys: Any) -> Any:
        return keys | {"external": True} if isinstance(keys, dict) and keys.get("device") else keys

    @model_validator(mode="after")
    def _fits_its_device(self) -> Self:
        if not self.device:
            return self
        if self.timezone:
            raise ValueError("a device's timezone is the whole run's. Move it to the top of the file.")
        if emulated := [key for key in ("data", "load_kwh", "changes") if getattr(self, key)]:
            raise ValueError(f"{emulated[0]} and device both give the load. Keep one.")
        if (self.count or 1) > 1 and self.device.kind != "openadr":
            raise ValueError("one meter measures one household. Remove count, and give each its own group.")
        return self

    @model_validator(mode="after")
    def _has_one_source_of_load(self) -> Self:
        if self.data and self.load_kwh:
            raise ValueError("data and load_kwh both give the desired load. Keep one.")
        for_data = [key for key in ReadOptions.model_fields if getattr(self, key) is not None]
        if self.weekly and not (self.load_kwh and len(self.load_kwh) == 7):
            for_data.append("weekly")
        if self.recorded and (self.weekly or self.variation):
            other = "weekly" if self.weekly else "variation"
            raise ValueError(
                f"recorded plays each day as it was, which leaves no room for {other}. Keep one."
            )
        if self.recorded:
            for_data.append("recorded")
        if for_data and not self.data:
            raise ValueError(
                f"{for_data[0]} says how to read a file, and there is none. Add data, or remove it."
            )
        if self.joins is not None and self.joins == self.leaves:
            raise ValueError(f"it joins and leaves on day {self.joins}. Change one of them.")
        return self
