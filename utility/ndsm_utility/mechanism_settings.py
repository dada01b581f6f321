"""The `[mechanism]` table: the keys that all kinds share, and each kind's own."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from ndsm.messages import Punishment
from ndsm.messages2 import Evidence, Foresight
from ndsm.settings_model import ADDED, AnySpelling, Numeric, SettingsModel, spelt_as

Selection = Literal["tracking", "paper"]
Days = Annotated[int, Field(ge=1, le=1_000_000), Numeric]


class MechanismSettings(SettingsModel):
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


def kind_of(table: Any) -> str:
    kind = table.get("kind", "ndsm") if isinstance(table, dict) else getattr(table, "kind", "ndsm")
    return str(kind).strip().lower()


def switched(table: dict[str, Any], kind: Any) -> dict[str, Any]:
    """The keys of a table that still hold once its kind is `kind`."""
    same = kind_of(table) == kind_of({"kind": kind})
    return {key: value for key, value in table.items() if same or key in MechanismSettings.model_fields}


AnyMechanism = Annotated[
    Annotated[NdsmSettings, Tag("ndsm")] | Annotated[FlatSettings, Tag("flat")], Discriminator(kind_of)
]
