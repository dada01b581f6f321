"""Faults of households: what they do, or declare, instead of what their behaviour would."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ndsm.messages import Demand
from ndsm.settings_model import Numeric
from ndsm_lab.faults.base import Fraction, MeterFault, OneOrMore
from ndsm_lab.faults.journal import Journal, Strike
from ndsm_meter import Behaviour, Situation

Load = Sequence[float]


class HouseholdFault(MeterFault):
    def change(self, load: Load, situation: Situation) -> Load | None:
        return load


class Deviate(HouseholdFault):
    """Keeps its desired pattern when it is asked to shift."""

    kind: Literal["deviate"] = "deviate"

    def change(self, load: Load, situation: Situation) -> Load | None:
        return situation.desired_kwh if situation.asked else load


class Partial(HouseholdFault):
    """Shifts only this `fraction` of what it is asked to."""

    kind: Literal["partial"] = "partial"
    fraction: Fraction = 0.5

    def change(self, load: Load, situation: Situation) -> Load | None:
        if not situation.asked or self.fraction == 1:
            return load
        pairs = zip(situation.desired_kwh, load, strict=True)
        return [desired + self.fraction * (shifted - desired) for desired, shifted in pairs]


class Overdraw(HouseholdFault):
    """Draws `kwh` more in each slot of the window, asked or not."""

    kind: Literal["overdraw"] = "overdraw"
    kwh: Annotated[float, Field(gt=0, le=1000), Numeric] = 0.5

    def change(self, load: Load, situation: Situation) -> Load | None:
        return [kwh + self.kwh if slot in situation.window else kwh for slot, kwh in enumerate(load)]


class Curtail(HouseholdFault):
    """Gives up the load that it is asked to move."""

    kind: Literal["curtail"] = "curtail"

    def change(self, load: Load, situation: Situation) -> Load | None:
        return list(map(min, situation.desired_kwh, load)) if situation.asked else load


class _MoreEnergy(HouseholdFault):
    kwh: Annotated[float, Field(gt=0, le=1000), Numeric] = 0.5
    #: By default, all.
    slots: Annotated[tuple[Annotated[int, Field(ge=0, lt=96), Numeric], ...], OneOrMore] = ()

    def added_to(self, load: Load, but: Sequence[int] = ()) -> list[float]:
        slots = set(self.slots or range(len(load))) - set(but)
        return [kwh + self.kwh if slot in slots else kwh for slot, kwh in enumerate(load)]


class Overstate(_MoreEnergy):
    """On mean days in protocol 2, it enrols `kwh` more in each of these `slots` than it uses."""

    kind: Literal["overstate"] = "overstate"


class Inflate(_MoreEnergy):
    """Wastes `kwh` in each of these `slots` that is outside the day's window, which raises a baseline."""

    kind: Literal["inflate"] = "inflate"

    def change(self, load: Load, situation: Situation) -> Load | None:
        return self.added_to(load, but=situation.window)


class Silent(HouseholdFault):
    """Does not answer its recommendation."""

    kind: Literal["silent"] = "silent"

    def change(self, load: Load, situation: Situation) -> Load | None:
        return None


class Misreport(HouseholdFault):
    """Declares `factor` times its true discomfort, in the offers for every plan from `from_day` on."""

    kind: Literal["misreport"] = "misreport"
    factor: Annotated[float, Field(ge=0, le=1000), Numeric] = 2

    @model_validator(mode="after")
    def _lasts_a_whole_plan(self) -> Self:
        if self.days or self.for_days:
            raise ValueError(
                "an offer stands for a whole plan, so misreport has no days or for_days. Use from_day."
            )
        return self


class FaultyBehaviour(Behaviour):
    """A household's own behaviour, then each fault that strikes, in the scenario's order."""

    def __init__(
        self, meter: str, own: Behaviour, seed: int, faults: Sequence[HouseholdFault], journal: Journal
    ) -> None:
        self.own, self._meter, self._seed, self._faults = own, meter, seed, faults
        self._journal = journal
        self._noted: dict[str, int] = {}

    def decide(self, situation: Situation) -> Load | None:
        load = self.own.decide(situation)
        for fault in self._faults:
            if load is not None and fault.strikes(self._seed, situation.day, self._meter):
                before, load = load, fault.change(load, situation)
                if load is not before:
                    self._note(fault, situation.day)
        return load

    def declare(self, discomfort: float, day: int) -> float:
        declared = self.own.declare(discomfort, day)
        for fault in self._faults:
            # One draw for the run: the probability picks households, which then misreport in every plan.
            if isinstance(fault, Misreport) and fault.holds_on(day) and fault.draws(self._seed, self._meter):
                declared *= fault.factor
                self._note(fault, day)
        return declared

    def _enrolled(self, pattern: Demand, day: int) -> Demand:
        for fault in self._faults:
            if isinstance(fault, Overstate) and fault.holds_on(day) and fault.draws(self._seed, self._meter):
                pattern = pattern.model_copy(update={"load_kwh": list(map(fault.added_to, pattern.load_kwh))})
                self._note(fault, day)
        return pattern

    def _note(self, fault: HouseholdFault, day: int) -> None:
        """Once a day, however often the question is resent."""
        if self._noted.get(fault.kind) != day:
            self._noted[fault.kind] = day
            self._journal(Strike(day, fault.kind, self._meter))
