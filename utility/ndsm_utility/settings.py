"""What the utility is told before a run. It holds nothing about any household's load or costs."""

from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import Field

from ndsm.settings_model import ADDED, Numeric, SettingsModel
from ndsm.tariff import Season, Tariff, season_on
from ndsm_utility.mechanism_settings import AnyMechanism, NdsmSettings

Seconds = Annotated[float, Field(gt=0, le=1e7), Numeric]


class Timing(SettingsModel):
    deadline_seconds: Seconds = 10
    enrolment_seconds: Seconds = 60
    day_seconds: Annotated[float, Field(ge=0, le=1e7), Numeric] = 0
    report_minutes: Annotated[float, Field(ge=0, le=1e6), Numeric, ADDED] = 90


class Membership(SettingsModel):
    """When some households are on the grid. Joining after leaving is coming back."""

    meters: list[str]
    joins: int | None = None
    leaves: int | None = None

    def covers(self, day: int) -> bool:
        joined = day >= (self.joins or 0)
        if self.leaves is None:
            return joined
        if self.joins is not None and self.joins > self.leaves:
            return day < self.leaves or joined
        return joined and day < self.leaves


class Capacity(SettingsModel):
    """The most that some households' connections carry."""

    meters: list[str]
    max_kw: float


class Roster(SettingsModel):
    #: Sorted, which is the order of every array and every sum.
    meters: list[str]
    concentrators: dict[str, list[str]] = Field(default_factory=dict)
    stays: list[Membership] = Field(default_factory=list)
    #: The days on which a household's desired load is due to change.
    change_days: list[int] = Field(default_factory=list)
    #: The meters whose days pass on the wall clock.
    devices: Annotated[tuple[str, ...], ADDED] = ()
    #: The meters whose behaviours may remember, so that the ledger must hold what they were asked.
    remembering: Annotated[tuple[str, ...], ADDED] = ()
    #: The capacity of every connection that `capacities` leaves out. The first release had no limit.
    max_kw: Annotated[float | None, ADDED] = None
    capacities: Annotated[tuple[Capacity, ...], ADDED] = ()


class Settings(SettingsModel):
    days: int
    slots: int
    start: date
    tariff: Tariff
    seasons: list[Season] = Field(default_factory=list)
    mechanism: AnyMechanism
    timing: Timing
    roster: Roster
    #: Whether loads differ from day to day, so that they must be forecast.
    real_days: Annotated[bool, ADDED] = False
    #: For a user's mechanism: where its module is looked for first, and what seeds `Today.rng`.
    code_folder: Annotated[str | None, ADDED] = None
    seed: Annotated[int, ADDED] = 0
    timezone: Annotated[str | None, ADDED] = None

    @property
    def protocol(self) -> int:
        """Also the format of the ledger."""
        return 2 if self.real_days or not isinstance(self.mechanism, NdsmSettings) else 1

    @property
    def learning_days(self) -> int:
        return self.mechanism.learning_days if self.real_days else 0

    @property
    def ndsm(self) -> NdsmSettings:
        """For code that only N-DSM reaches."""
        assert isinstance(self.mechanism, NdsmSettings)
        return self.mechanism

    def differences(self, other: "Settings") -> list[str]:
        """The keys that make it another run. A run may go on for more days, or be hosted another way."""
        free: Any = dict.fromkeys(("days", "timing", "code_folder"), True)
        free["roster"] = {"concentrators", "remembering", "max_kw", "capacities"}
        ours, theirs = self.model_dump(exclude=free), other.model_dump(exclude=free)
        return [name for name in ours if ours[name] != theirs[name]]

    def date_of(self, day: int) -> date:
        return self.start + timedelta(days=day)

    def season_on(self, day: int) -> Season | None:
        return season_on(self.seasons, self.date_of(day))

    def tariff_on(self, day: int) -> Tariff:
        season = self.season_on(day)
        return season.applied_to(self.tariff) if season else self.tariff

    def schedules_a_plan_on(self, day: int) -> bool:
        return (
            day == 0
            or day in self.roster.change_days
            or any(stay.covers(day) != stay.covers(day - 1) for stay in self.roster.stays)
            or self.season_on(day) is not self.season_on(day - 1)
        )
