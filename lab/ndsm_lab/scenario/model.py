"""A scenario: everything that decides a run's results, and how it is hosted."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from ndsm.errors import InputError
from ndsm.settings_model import ADDED, Numeric, SettingsModel
from ndsm.tariff import GOALS, Season, Tariff
from ndsm.timezone import Timezone
from ndsm.topics import DEFAULT_GRID, NAME_PATTERN
from ndsm_lab.faults.base import Fraction
from ndsm_lab.faults.kinds import Fault
from ndsm_lab.scenario import captured
from ndsm_lab.scenario.group import Group, Hosting
from ndsm_lab.scenario.nesting import TooDeep, is_too_deep
from ndsm_lab.scenario.problems import describe
from ndsm_lab.scenario.types import Slots
from ndsm_utility.mechanism_settings import AnyMechanism, Days, NdsmSettings, switched
from ndsm_utility.settings import Timing


class Network(Timing):
    hosting: Hosting = "auto"
    grid: Annotated[str, Field(pattern=NAME_PATTERN)] = DEFAULT_GRID


class Baselines(SettingsModel):
    renewable_probability: Fraction = 0.8


def _paper_fleet() -> tuple[Group, ...]:
    return tuple(
        Group.model_validate({"name": n, "count": 10, "type": f"type{i}"}) for i, n in enumerate("abc", 1)
    )


class Scenario(SettingsModel):
    """Takes the keys of a scenario file, with tables as dicts. Raises `InputError`."""

    version: Literal[1] = 1
    days: Days = 30
    slots: Slots = 24
    seed: Annotated[int, Field(ge=0, lt=2**63), Numeric] = 1
    start: Annotated[date, Field(ge=date(1900, 1, 1), le=date(7000, 1, 1))] = date(2026, 1, 5)
    #: Where days begin and end for households with a device. UTC by default.
    timezone: Annotated[Timezone | None, ADDED] = None
    #: Where `module:Class` behaviours are looked for first. A scenario file's own folder by default.
    behaviour_folder: str | None = None
    #: A run's folder, whose copies stand in for the data files and behaviours. A run's own scenario has it.
    saved_inputs: str | None = None
    tariff: Tariff = Field(default_factory=Tariff)
    mechanism: AnyMechanism = Field(default_factory=NdsmSettings)
    network: Network = Field(default_factory=Network)
    baselines: Baselines = Field(default_factory=Baselines)
    seasons: tuple[Season, ...] = ()
    households: Annotated[tuple[Group, ...], Field(min_length=1)] = Field(default_factory=_paper_fleet)
    faults: tuple[Fault, ...] = ()

    def __init__(self, /, **keys: Any) -> None:
        if is_too_deep(keys):
            raise InputError.listing("scenario", [str(TooDeep())])
        try:
            super().__init__(**captured.with_names(keys))
        except ValidationError as error:
            raise InputError.listing("scenario", describe(error, Scenario)) from None

    # Without this, pydantic would route `model_validate` through the `__init__` above.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[Any, Any]:
        """A pickle takes a notebook's classes along."""
        from ndsm_lab.scenario.user_code import user_modules

        return super().__getstate__() | {"captured": captured.packed(user_modules(self))}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        captured.unpack(state.get("captured", {}))
        super().__setstate__(state)

    @property
    def real_days(self) -> bool:
        return any(group.has_real_days or group.device for group in self.households)

    def document(self) -> dict[str, Any]:
        """The keys of a file that gives this scenario."""
        recorded = any(group.recorded for group in self.households)
        return self.open_document() if recorded else self.model_dump(mode="json", exclude_none=True)

    def open_document(self) -> dict[str, Any]:
        """Without `start` and `days` unless they were given, since recorded households have their own."""
        return self.model_dump(
            mode="json", exclude_none=True, exclude={"start", "days"} - self.model_fields_set
        )

    def changed(self, **keys: Any) -> Self:
        """A copy with these keys replaced. A dict for a table replaces only the keys that it has."""
        document = self.open_document()
        for key, value in keys.items():
            if isinstance(value, dict) and isinstance(document.get(key), dict):
                if key == "mechanism" and "kind" in value:
                    document[key] = switched(document[key], value["kind"])
                replaced = GOALS if any(goal in value for goal in GOALS) else ()
                value = {name: old for name, old in document[key].items() if name not in replaced} | value
            document[key] = value
        return type(self)(**document)

    def _repr_html_(self) -> str:
        from ndsm_lab.scenario.overview import scenario_html

        return scenario_html(self)

    def with_fault(self, *faults: Fault | dict[str, Any]) -> Self:
        return self.changed(faults=[*self.faults, *faults])
