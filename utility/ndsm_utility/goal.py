"""The threshold, and the call for offers that follows from it."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ndsm.messages import Spread
from ndsm.tariff import DEFAULT_PEAK_REDUCTION, Tariff
from ndsm.tolerance import with_slack
from ndsm_utility.arrays import Bools, Floats


@dataclass(frozen=True)
class Demands:
    """The enrolments: loads by weekday, household and slot, and who is on the grid."""

    desired: Floats
    shiftable: Floats
    present: Bools

    @classmethod
    def of_shares(cls, desired: Floats, shiftable: Floats, present: Bools) -> Self:
        """`shiftable` is each household's share."""
        return cls(desired, desired * shiftable[:, None], present)

    def totals(self) -> Floats:
        totals: Floats = self.desired.sum(axis=1)
        return totals


@dataclass(frozen=True)
class Call:
    """What a meter needs to make its offer. Without a critical peak there is no threshold."""

    threshold_kwh: float | None
    windows: list[list[int]]
    headroom_kwh: list[list[float]]
    spread: Spread = "cheapest"

    def token(self, day: int) -> str:
        """Named by its content, so that an offer still fits its call after the utility restarts."""
        return hashlib.sha256(repr((day, self)).encode()).hexdigest()[:16]

    def announce(self, day: int) -> dict[str, Any]:
        """Its fields of the programme."""
        return {"call": self.token(day), **vars(self)}


@dataclass(frozen=True)
class Offers:
    """The answers to a call. A household that `made` none keeps its desired load here."""

    load: Floats
    discomfort: Floats
    max_discomfort: Floats
    blocked: Bools
    made: Bools

    @classmethod
    def none(cls, demands: Demands) -> "Offers":
        rows, households, _ = demands.desired.shape
        return cls(
            load=demands.desired.copy(),
            discomfort=np.zeros((rows, households)),
            max_discomfort=np.zeros(households),
            blocked=np.zeros((7, households), bool),
            made=np.zeros(households, bool),
        )


def threshold_for(tariff: Tariff, demands: Demands) -> float | None:
    """One threshold for the whole week, set from its highest slot."""
    if not tariff.critical_peak:
        return None
    if tariff.threshold_kwh is not None:
        return tariff.threshold_kwh
    totals = demands.totals()
    weekday, slot = np.unravel_index(totals.argmax(), totals.shape)
    if tariff.shifters is not None:
        typical = demands.shiftable[weekday, demands.present, slot].mean()
        return max(0.0, float(totals.max() - tariff.shifters * typical))
    return float(totals.max()) * (1 - (tariff.peak_reduction or DEFAULT_PEAK_REDUCTION))


def call_for(threshold_kwh: float | None, demands: Demands, spread: Spread = "cheapest") -> Call:
    totals = demands.totals()
    if threshold_kwh is None:
        return Call(None, [[] for _ in totals], np.zeros_like(totals).tolist(), spread)
    windows = [np.flatnonzero(row > with_slack(threshold_kwh)).tolist() for row in totals]
    return Call(threshold_kwh, windows, np.maximum(threshold_kwh - totals, 0).tolist(), spread)
