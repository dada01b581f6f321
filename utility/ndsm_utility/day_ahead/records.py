"""Ledger format 2: a plan holds what households enrolled and offered, and a day what they reported."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ndsm.messages2 import Price2
from ndsm.tariff import Tariff
from ndsm_utility.arrays import Bools, Floats, Mwh, any_slot, differing
from ndsm_utility.day_ahead.asks import Readings
from ndsm_utility.day_ahead.households import Households
from ndsm_utility.day_ahead.metering import MeterEvidence
from ndsm_utility.loads import Loads
from ndsm_utility.mechanism import Signal
from ndsm_utility.settings import Settings
from ndsm_utility.settlement import ASKED, SILENT, Flags, PlanSummary, SettledDay
from ndsm_utility.store import Arrays, Record, Records


@dataclass(frozen=True)
class Roll:
    """The households as they stand from `day` until the next plan."""

    number: int
    day: int
    tariff: Tariff
    households: Households

    @cached_property
    def summary(self) -> PlanSummary:
        homes = self.households
        outside = homes.present & ~homes.offered
        return PlanSummary(self.number, self.day, self.tariff, homes.present, outside, households=homes)

    def record(self) -> Record:
        return Record("term", self.number, {"day": self.day}, self.households.arrays())


def read_roll(records: Records, settings: Settings, number: int) -> Roll:
    facts, arrays = records.get("term", number)
    homes = Households(settings.roster.meters, **arrays)
    return Roll(number, facts["day"], settings.tariff_on(facts["day"]), homes)


@dataclass(frozen=True)
class LivedDay:
    roll: Roll
    price: Price2
    #: Its window and weights, and whether it invited everyone. `burden` and `threat` are in single precision.
    signal: Signal
    flags: Flags
    #: The load of a household that did not answer is the estimate that it was billed.
    readings: Readings
    #: With perfect foresight: the loads as declared before the day.
    declared_mwh: Mwh | None
    payment: Floats | None
    wants_plan: bool = False

    def has(self, flag: int) -> Bools:
        return (self.flags & flag).astype(bool)

    def evidence(self, tolerance_kwh: float) -> MeterEvidence:
        homes = self.roll.households
        told = homes.present if self.signal.asked is None and self.signal.window else self.has(ASKED)
        return MeterEvidence(homes, self.signal, self.readings, told & ~self.has(SILENT), tolerance_kwh)

    def settled(self, load_kwh: Floats, desired_kwh: Floats) -> SettledDay:
        moved = differing(load_kwh, desired_kwh)
        index, limit = (
            np.zeros(len(moved)) if each is None else each.astype(np.float32).astype(float)
            for each in (self.signal.burden, self.signal.threat)
        )
        return SettledDay(
            self.roll.summary,
            self.price,
            self.price.window,
            self.flags,
            Loads(load_kwh),
            Loads(desired_kwh),
            self.roll.households.discomfort(desired_kwh, load_kwh, moved),
            index,
            limit,
            threatens=self.signal.threat is not None,
            payment=self.payment,
        )

    def read_as_settled(self, tolerance_kwh: float) -> SettledDay:
        load = self.readings.load_kwh
        return self.settled(load, self.evidence(tolerance_kwh).desired_kwh(load)[0])

    def record(self) -> Record:
        signal, readings = self.signal, self.readings
        facts = {
            "price": self.price.model_dump(),
            "plan": self.roll.number,
            "invited": signal.asked is None,
            "weights": None if signal.weights is None else signal.weights.tolist(),
            "wants_plan": self.wants_plan,
        }
        arrays: dict[str, Any] = {"flags": self.flags, "answered": np.packbits(readings.answered)}
        for name in ("load", "circuit", "export"):
            arrays |= _packed(name, getattr(readings, f"{name}_mwh"))
        if self.declared_mwh is not None:
            arrays |= _packed("declared", self.declared_mwh ^ readings.load_mwh)
        for name, values in (("burden", signal.burden), ("threat", signal.threat)):
            if values is not None:
                arrays[name] = values.astype("<f4")
        if self.payment is not None:
            arrays["payment"] = self.payment
        return Record("day", self.price.day, facts, arrays)


def read_day(records: Records, settings: Settings, day: int, roll: Roll | None) -> LivedDay:
    """`roll` saves reading that again, if it is this day's."""
    facts, arrays = records.get("day", day)
    if roll is None or roll.number != facts["plan"]:
        roll = read_roll(records, settings, facts["plan"])
    price, flags, shape = Price2(**facts["price"]), arrays["flags"], roll.households.k.shape
    readings = Readings(np.unpackbits(arrays["answered"], count=len(flags)).astype(bool), settings.slots)
    readings.load_mwh, readings.circuit_mwh, readings.export_mwh = (
        _unpacked(name, arrays, shape) for name in ("load", "circuit", "export")
    )
    signal = Signal(price.window, burden=arrays.get("burden"), threat=arrays.get("threat"))
    if not facts["invited"]:
        signal = replace(signal, asked=(flags & ASKED).astype(bool))
    if facts["weights"] is not None:
        signal = replace(signal, weights=np.array(facts["weights"]))
    declared = _unpacked("declared", arrays, shape) ^ readings.load_mwh if "declared" in arrays else None
    return LivedDay(
        roll, price, signal, flags, readings, declared, arrays.get("payment"), facts["wants_plan"]
    )


def _packed(name: str, mwh: Mwh) -> Arrays:
    """The rows that are not all 0, in 3 bytes a value. A fourth is listed apart for the few that need it."""
    rows = any_slot(mwh > 0) if mwh.any() else np.zeros(len(mwh), bool)
    values = mwh[rows].ravel()
    large = np.flatnonzero(values >= 1 << 24)
    return {
        name: np.packbits(rows),
        f"{name}_low": values.astype("<u2"),
        f"{name}_middle": (values >> 16).astype("u1"),
        f"{name}_large": large.astype("<i8"),
        f"{name}_high": (values[large] >> 24).astype("u1"),
    }


def _unpacked(name: str, arrays: Arrays, shape: tuple[int, ...]) -> Mwh:
    values = arrays[f"{name}_middle"].astype("<u4") << 16 | arrays[f"{name}_low"]
    values[arrays[f"{name}_large"]] |= arrays[f"{name}_high"].astype("<u4") << 24
    mwh = np.zeros(shape, "<u4")
    mwh[np.unpackbits(arrays[name], count=len(mwh)).astype(bool)] = values.reshape(-1, shape[1])
    return mwh
