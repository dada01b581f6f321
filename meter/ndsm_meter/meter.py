"""What a meter answers. Its answer rests on no earlier one, so a restarted meter answers the same."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ndsm.energy import MOST_KWH, metered_kwh
from ndsm.errors import InputError
from ndsm.messages import Programme, Terms
from ndsm.messages2 import Costs, Event, Household2, Programme2
from ndsm.week import WEEKDAYS
from ndsm_meter import planned_offer, response
from ndsm_meter.behaviour import Behaviour, Situation
from ndsm_meter.household import Household, PatternHousehold
from ndsm_meter.response import Stakes


@dataclass(frozen=True, slots=True)
class RoundContext:
    """What all households have in common in one round."""

    programme: Programme
    day: int
    round: int
    weekday: int
    window: list[int]
    last_price_per_kwh: list[float] | None


class ShiftCosts(NamedTuple):
    load_kwh: list[float]
    discomfort: float
    threat: float


class Reading(NamedTuple):
    load_kwh: list[float]
    #: Only where the household was asked, and the programme wants that evidence.
    circuit_kwh: list[float] | None = None


@dataclass(slots=True)
class Meter:
    household: Household
    behaviour: Behaviour
    #: What its own offer puts at stake under one programme, by weekday.
    _offered: tuple[Programme, dict[int, ShiftCosts]] | None = field(default=None, init=False, compare=False)

    @property
    def pattern(self) -> PatternHousehold:
        """The household, as protocol 1 needs it."""
        if not isinstance(self.household, PatternHousehold):
            raise _another_scenario(
                f"{self.household.id} lives recorded days, and the utility plans for mean days"
            )
        return self.household

    def terms(self, programme: Programme) -> Terms:
        true = planned_offer.terms(self.pattern, programme)
        declared = [self._declared(value, programme.day) for value in true.discomfort]
        return true if declared == true.discomfort else true.model_copy(update={"discomfort": declared})

    def act(
        self, context: RoundContext, asked: bool, index: float, recommended: list[float] | None = None
    ) -> tuple[list[float] | None, bool]:
        """The household's load, or None for silence, and whether that is exactly the recommendation."""
        household, programme = self.pattern, context.programme
        rows = household.rows(programme.day)
        desired = rows[context.weekday % len(rows)]
        if not asked:
            recommended, discomfort, threat = recommended or desired, 0.0, 0.0
        elif recommended is None:
            recommended, discomfort, threat = self._costs_of_offer(context, desired, len(rows))
        else:
            _, discomfort, threat = self._shift_costs(context, desired, recommended)
        # The copies keep a strategy that edits its lists from changing the household.
        answer = self.behaviour.decide(
            Situation(
                household.id,
                context.day,
                context.round,
                asked,
                index,
                desired[:],
                recommended[:],
                context.window[:],
                discomfort,
                threat,
                context.last_price_per_kwh,
            )
        )
        if answer is None:
            return None, False
        if type(answer) is list and answer == recommended:
            return recommended, True
        load = self._checked(answer, programme.slots, 1e6)
        return load, load == recommended

    def enrolment(self, programme: Programme2) -> Household2:
        return Household2(
            shiftable=self.household.shiftable,
            circuit=programme.evidence == "circuit",
            standby=True,
            pattern=self.household.demand(programme.day),
        )

    def costs(self, programme: Programme2) -> Costs:
        """A behaviour declares the cost of moving 1 kWh, and all costs are scaled as that one is."""
        household = self.household
        true = household.omega + 2 * sum(household.k) / len(household.k)
        scale = self._declared(true, programme.day) / true if true else 1.0
        return Costs(
            k=[scale * weight for weight in household.k],
            omega=scale * household.omega,
            max_discomfort=household.max_discomfort,
            cannot_shift=list(household.cannot_shift),
        )

    def live(self, context: RoundContext, event: Event, stakes: Stakes | None) -> Reading | None:
        """Protocol 2's day, or None for silence. `stakes` is None unless the household is asked."""
        household, programme = self.household, context.programme
        assert isinstance(programme, Programme2)
        if not (desired := household.desired(context.day, context.weekday)):
            raise _another_scenario(f"{household.id} has no recorded load for day {context.day}")
        if event.declare:
            return Reading(desired)
        answer = self.behaviour.decide(self._situation(context, event, stakes, desired))
        if answer is None:
            return None
        load = self._checked(answer, programme.slots, MOST_KWH)
        if stakes is None or programme.evidence != "circuit":
            return Reading(load)
        return Reading(load, response.on_circuit(desired, load, household.shiftable))

    def _situation(
        self, context: RoundContext, event: Event, stakes: Stakes | None, desired: list[float]
    ) -> Situation:
        household, programme = self.household, context.programme
        situation = Situation(
            household.id,
            context.day,
            context.round,
            False,
            0.0,
            desired[:],
            desired[:],
            event.window[:],
            0.0,
            0.0,
            context.last_price_per_kwh,
            event.price_per_kwh[:] or None,
        )
        if stakes is None or WEEKDAYS[context.weekday] in household.cannot_shift:
            return situation
        prices = event.price_per_kwh or [programme.off_peak_price] * programme.slots
        load = response.shifted(desired, *response.moves(household.k, household.shiftable, event, prices))
        situation.asked, situation.recommended_kwh = True, load
        situation.discomfort = household.discomfort(desired, metered_kwh(load))
        situation.payment, situation.baseline_kwh = stakes.payment, stakes.baseline_kwh
        situation.rebate_per_kwh = event.rebate_per_kwh
        situation.index, situation.threat = response.weighed(
            desired, load, situation.discomfort, event, prices, stakes
        )
        return situation

    def _declared(self, discomfort: float, day: int) -> float:
        declared = float(self.behaviour.declare(discomfort, day)) if discomfort else 0.0
        if not 0 <= declared <= 1e9:
            raise self._misbehaved(f"declared {declared}", "a discomfort of 0 or more")
        return declared

    def _shift_costs(self, context: RoundContext, desired: list[float], load: list[float]) -> ShiftCosts:
        threat = planned_offer.threat(self.pattern, context.programme, context.weekday)
        return ShiftCosts(load, self.household.discomfort(desired, load), threat)

    def _costs_of_offer(self, context: RoundContext, desired: list[float], rows: int) -> ShiftCosts:
        programme = context.programme
        if self._offered is None or self._offered[0] is not programme:
            self._offered = programme, {}
        weekly = rows > 1 or len(programme.windows) > 1 or programme.short_weekdays
        known, weekday = self._offered[1], context.weekday if weekly else 0
        if weekday not in known:
            offered = planned_offer.offered(self.pattern, programme, context.weekday)
            known[weekday] = self._shift_costs(context, desired, offered)
        return known[weekday]

    def _checked(self, answer: object, slots: int, most_kwh: float) -> list[float]:
        try:
            load = [float(kwh) for kwh in answer]  # type: ignore[attr-defined]
        except (TypeError, ValueError):
            load = []
        if len(load) != slots or not all(0 <= kwh <= most_kwh for kwh in load):
            raise self._misbehaved(f"decided on {answer!r:.200}", f"{slots} loads of 0 kWh or more, or None")
        return load

    def _misbehaved(self, what: str, wanted: str) -> InputError:
        return InputError(f"The behaviour of {self.household.id} {what}. It must return {wanted}.")


def _another_scenario(cause: str) -> InputError:
    return InputError(f"{cause}. Give the meter and the utility the same scenario.")
