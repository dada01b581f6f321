"""A household's private facts: what it wants on each day, and what shifting costs it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ndsm.discomfort import discomfort
from ndsm.energy import pack, packed_length, unpack
from ndsm.messages import Demand
from ndsm.week import Weekday


@dataclass(frozen=True, slots=True)
class Household(ABC):
    """The same arguments give the same answer, in any process."""

    id: str
    shiftable: float
    k: list[float]
    omega: float
    max_discomfort: float
    cannot_shift: tuple[Weekday, ...]

    @abstractmethod
    def packed_day(self, day: int, weekday: int) -> str:
        """The load that it has if it is left alone, as `ndsm.energy.pack` gives it."""

    @abstractmethod
    def demand(self, day: int) -> Demand | None:
        """The load that it knows it will repeat from `day` on."""

    def desired(self, day: int, weekday: int) -> list[float]:
        return unpack(self.packed_day(day, weekday))

    def discomfort(
        self, desired: list[float], load: list[float], highest_price: float | None = None
    ) -> float:
        return 0.0 if load == desired else float(discomfort(self.k, self.omega, desired, load, highest_price))


@dataclass(frozen=True, slots=True)
class LoadChange:
    """The desired load from `day` on."""

    day: int
    load_kwh: list[list[float]]


@dataclass(frozen=True, slots=True)
class PatternHousehold(Household):
    """It repeats `load_kwh`, which has one row, or seven from Monday."""

    load_kwh: list[list[float]]
    changes: tuple[LoadChange, ...] = ()

    def rows(self, day: int) -> list[list[float]]:
        """The rows of desired load that hold on `day`."""
        rows = self.load_kwh
        for change in self.changes:
            if change.day <= day:
                rows = change.load_kwh
        return rows

    def packed_day(self, day: int, weekday: int) -> str:
        rows = self.rows(day)
        return pack(rows[weekday % len(rows)])

    def demand(self, day: int) -> Demand:
        rows = self.rows(day)
        return Demand(load_kwh=rows, shiftable_kwh=[[self.shiftable * kwh for kwh in row] for row in rows])


@dataclass(frozen=True, slots=True)
class RecordedHousehold(Household):
    """It lives each day once. `days_mwh` has them packed, from day 0."""

    days_mwh: str

    def packed_day(self, day: int, weekday: int) -> str:
        """Empty for a day past its last."""
        length = packed_length(len(self.k))
        return self.days_mwh[day * length : (day + 1) * length]

    def demand(self, day: int) -> None:
        return None
