"""The `[mechanism]` table: the keys that all kinds share, and each kind's own."""

import difflib
import re
from typing import Annotated, Any, Literal, get_args

from pydantic import ConfigDict, Discriminator, Field, JsonValue, Tag, field_validator, model_validator
from pydantic_core import to_jsonable_python

from ndsm.messages import Punishment
from ndsm.messages2 import Evidence, Foresight
from ndsm.settings_model import ADDED, AnySpelling, Numeric, SettingsModel, plain_word, spelt_as
from ndsm.tariff import PricePerKwh

KINDS = ("ndsm", "flat", "time_of_use", "critical_peak", "rebate", "auction")
#: Stands for every other kind.
OWN = "module:Class"
ENTRY_POINTS = "ndsm.mechanisms"

Selection = Literal["tracking", "paper"]
BaselineMethod = Literal["mean_of_10", "high_4_of_5", "high_5_of_10", "p376"]
Adjustment = Literal["none", "additive", "ratio"]
Days = Annotated[int, Field(ge=1, le=1_000_000), Numeric]


class MechanismSettings(SettingsModel):
    """The keys of `[mechanism]` that every kind has. A subclass adds those of one kind."""

    kind: str
    # The audit plays 28 / (1 - discount) days, which sets the upper limit.
    discount: Annotated[float, Field(gt=0, le=0.9999), Numeric] = 0.995
    tolerance_kwh: Annotated[float, Field(ge=0, le=1000), Numeric] = 0.001
    # These four have an effect on real days only.
    learning_days: Annotated[int, Field(ge=0, le=1_000_000), Numeric, ADDED] = 28
    risk: Annotated[float, Field(gt=0, le=0.5), Numeric, ADDED] = 0.2
    foresight: Annotated[Foresight, AnySpelling, ADDED] = "forecast"
    evidence: Annotated[Evidence, spelt_as("whole_house"), ADDED] = "circuit"

    def own_keys(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude=set(MechanismSettings.model_fields))


class NdsmSettings(MechanismSettings):
    kind: Annotated[Literal["ndsm"], AnySpelling, ADDED] = "ndsm"
    selection: Annotated[Selection, AnySpelling] = "tracking"
    punishment: Annotated[Punishment, AnySpelling] = "grim"
    punishment_days: Days = 7
    grace_days: Days = 7
    fix_classes: bool = False


class FlatSettings(MechanismSettings):
    kind: Annotated[Literal["flat"], AnySpelling] = "flat"


class TimeOfUseSettings(MechanismSettings):
    kind: Annotated[Literal["time_of_use"], spelt_as(*KINDS)] = "time_of_use"
    #: 17 is the hour from 17:00. By default they follow from the learning days, or the desired peak.
    peak_hours: (
        Annotated[tuple[Annotated[int, Field(ge=0, le=23), Numeric], ...], Field(min_length=1)] | None
    ) = None

    @field_validator("peak_hours", mode="before")
    @classmethod
    def _a_list(cls, hours: Any) -> Any:
        if isinstance(hours, str | dict):
            raise ValueError(f"{hours!r:.60} is not a list of hours. For 17:00 to 20:00, write [17, 18, 19].")
        return [hours] if isinstance(hours, int | float) else hours


class CriticalPeakSettings(MechanismSettings):
    kind: Annotated[Literal["critical_peak"], spelt_as(*KINDS)] = "critical_peak"
    #: The most in each year of the run.
    event_days: Annotated[int, Field(ge=0, le=366), Numeric] = 15


class RebateSettings(MechanismSettings):
    kind: Annotated[Literal["rebate"], AnySpelling] = "rebate"
    baseline: Annotated[BaselineMethod, spelt_as(*get_args(BaselineMethod))] = "mean_of_10"
    adjustment: Annotated[Adjustment, AnySpelling] = "none"
    #: By default, the peak price less the off-peak one.
    rebate_per_kwh: PricePerKwh | None = None


class AuctionSettings(MechanismSettings):
    kind: Annotated[Literal["auction"], AnySpelling] = "auction"
    reserve_per_kwh: PricePerKwh | None = None
    #: For how long a winner that refused may not bid.
    suspension_days: Annotated[int, Field(ge=0, le=1_000_000), Numeric] = 7


class OwnSettings(MechanismSettings):
    """A user's mechanism. Only its class knows its keys, and reading a stored run must not need that."""

    model_config = ConfigDict(extra="allow", json_schema_extra={"required": ["kind"]})
    __pydantic_extra__: dict[str, JsonValue]

    kind: Annotated[str, Field(max_length=256, json_schema_extra={"not": {"enum": [*KINDS]}})] = OWN
    #: The `module:Class` that an entry point's name stood for when the scenario was first read.
    entry_point: str | None = None

    @property
    def class_name(self) -> str:
        return self.entry_point or self.kind

    def table(self) -> dict[str, Any]:
        """For the class's own `Settings`."""
        return self.model_dump(exclude={"entry_point"})

    @model_validator(mode="before")
    @classmethod
    def _names_a_class(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        kind = kind_of(table)
        table = to_jsonable_python(table | {"kind": kind}, serialize_unknown=True)
        if not re.fullmatch(r"[\w.]+:[\w.]+", kind) and not table.get("entry_point"):
            table["entry_point"] = _entry_point(kind)
        return table


def _entry_point(kind: str) -> str:
    from importlib.metadata import entry_points

    installed = {each.name: f"{each.module}:{each.attr}" for each in entry_points(group=ENTRY_POINTS)}
    if kind in installed:
        return installed[kind]
    if "<locals>" in kind:
        raise ValueError(f"{kind} is defined inside a function. Move it to the top of its module.")
    known = [*KINDS, *installed]
    guess = "".join(f"Did you mean {name}? " for name in difflib.get_close_matches(kind.lower(), known, n=1))
    raise ValueError(
        f'{kind!r:.60} is not a kind of mechanism. {guess}Use {", ".join(known)}, or "{OWN}" for your own.'
    )


def kind_of(table: Any) -> str:
    """In its usual spelling. In Python, a class may stand for its `module:Class`."""
    kind = table.get("kind", "ndsm") if isinstance(table, dict) else getattr(table, "kind", "ndsm")
    if isinstance(kind, type):
        return f"{kind.__module__}:{kind.__qualname__}"
    return next((name for name in KINDS if plain_word(name) == plain_word(kind)), str(kind).strip())


def switched(table: dict[str, Any], kind: Any) -> dict[str, Any]:
    """The keys of a table that still hold once its kind is `kind`."""
    same = kind_of(table) == kind_of({"kind": kind})
    return {key: value for key, value in table.items() if same or key in MechanismSettings.model_fields}


def _tag(table: Any) -> str:
    return kind if (kind := kind_of(table)) in KINDS else OWN


AnyMechanism = Annotated[
    Annotated[NdsmSettings, Tag("ndsm")]
    | Annotated[FlatSettings, Tag("flat")]
    | Annotated[TimeOfUseSettings, Tag("time_of_use")]
    | Annotated[CriticalPeakSettings, Tag("critical_peak")]
    | Annotated[RebateSettings, Tag("rebate")]
    | Annotated[AuctionSettings, Tag("auction")]
    | Annotated[OwnSettings, Tag(OWN)],
    Discriminator(_tag),
]
