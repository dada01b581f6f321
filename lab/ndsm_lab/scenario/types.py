"""The paper's three types of household (Table IV), and loads at other numbers of slots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

TypeName = Literal["type1", "type2", "type3"]
Slots = Literal[6, 12, 24, 48, 96]
SLOT_COUNTS: tuple[int, ...] = get_args(Slots)


@dataclass(frozen=True)
class HouseholdType:
    #: Hourly. The paper fixes the daily total and the peak blocks; the other hours are a reconstruction.
    load_kwh: list[float]
    k: list[float]
    omega: float
    max_discomfort: float


# fmt: off
TYPES: dict[TypeName, HouseholdType] = {
    "type1": HouseholdType(
        load_kwh=[0.2, 0.2, 0.2, 0.2, 0.2, 0.25, 0.4, 0.5, 0.4, 0.35, 0.35, 0.4,
                  0.4, 0.35, 0.35, 0.45, 0.6, 0.6, 0.95, 0.6, 0.6, 0.55, 0.5, 0.4],
        k=[0.2] * 14 + [0.1] * 10, omega=0.7, max_discomfort=0.71,
    ),
    "type2": HouseholdType(
        load_kwh=[0.15, 0.15, 0.15, 0.15, 0.15, 0.15, 0.45, 0.55, 0.3, 0.15, 0.15, 0.15,
                  0.15, 0.15, 0.15, 0.3, 0.6, 0.6, 0.95, 0.6, 0.6, 0.55, 0.4, 0.3],
        k=[0.1] * 14 + [0.05] * 10, omega=1.5, max_discomfort=0.91,
    ),
    "type3": HouseholdType(
        load_kwh=[0.25, 0.25, 0.25, 0.25, 0.25, 0.25, 0.4, 0.5, 0.5, 0.45, 0.45, 0.5,
                  0.5, 0.45, 0.45, 0.5, 0.6, 0.6, 0.95, 0.6, 0.6, 0.55, 0.5, 0.4],
        k=[0.15] * 14 + [0.1] * 10, omega=1.2, max_discomfort=0.95,
    ),
}
# fmt: on


def energy_in_slots(load_kwh: Sequence[float], slots: int) -> list[float]:
    """Loads add up into longer slots, and divide evenly into shorter ones."""
    if len(load_kwh) < slots:
        parts = slots // len(load_kwh)
        return [kwh / parts for kwh in load_kwh for _ in range(parts)]
    size = len(load_kwh) // slots
    return [float(sum(load_kwh[start : start + size])) for start in range(0, len(load_kwh), size)]


def weights_in_slots(k: Sequence[float], slots: int) -> list[float]:
    """A longer slot takes the mean of its parts, rounded so that equal weights stay equal."""
    if len(k) <= slots:
        return [float(weight) for weight in k for _ in range(slots // len(k))]
    return [round(total * slots / len(k), 12) for total in energy_in_slots(k, slots)]
