"""What a meter answers. Only its behaviour's memory rests on earlier days."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Self

from ndsm.energy import MOST_KWH, metered_kwh
from ndsm.errors import InputError
from ndsm.history import OwnDay
from ndsm.messages import Price, Programme, Terms
from ndsm.messages2 import Costs, Event, Household2, Programme2
from ndsm.user_line import defined_at
from ndsm.week import WEEKDAYS, weekday_of
from ndsm_meter import planned_offer, response
from ndsm_meter.behaviour import Behaviour, Outcome, Situation
from ndsm_meter.household import Household, PatternHousehold
from ndsm_meter.memory import Memory
from ndsm_meter.mistakes import MOST_KWH_1, as_load, bad_load, misbehaved
from ndsm_meter.response import Stakes


class RoundContext(NamedTuple):
    """What all households have in common in one round."""

    programme: Programme
    day: int
    round: int
    weekday: int
    window: list[int]
    last_price_per_kwh: list[float] | None

    @classmethod
    def of(
        cls,
        programme: Programme,
        day: int,
        round: int,
        event: Event | None,
        prices: list[float] | None = None,
    ) -> Self:
        weekday = weekday_of(programme.start, day)
        if event and isinstance(programme, Programme2):
            # The round of declarations is the meter's own business.
            window, round = event.window, round - (programme.foresight == "perfect")
        else:
            window = programme.windows[weekday % len(programme.windows)]
        return cls(programme, day, round, weekday, window, prices)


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
    #: Its own behaviour, if that may remember. Faults may wrap `behaviour` later.
    memory: Memory | None = field(init=False, compare=False)

    def __post_init__(self) -> None:
        self.memory = self.behaviour if isinstance(self.behaviour, Memory) else None

    @property
    def pattern(self) -> PatternHousehold:
        """The household, as protocol 1 needs it."""
        if not isinstance(self.household, PatternHousehold):
            raise _another_scenario(
                f"{self.household.id} lives recorded days, and the utility plans for mean days"
            )
        return self.household

    def terms(self, programme: Programme) -> Terms:
        if self.memory:
            self.memory.hear_call(programme.call, programme.day)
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
            recommended, discomfort, threat = self.costs_of_offer(context)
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
        load = self._checked(answer, context, MOST_KWH_1)
        return load, load == recommended

    def enrolment(self, programme: Programme2) -> Household2:
        pattern = self.household.demand(programme.day)
        return Household2(
            shiftable=self.household.shiftable,
            circuit=programme.evidence == "circuit",
            standby=True,
            pattern=pattern and self.behaviour._enrolled(pattern, programme.day),
        )

    def costs(self, programme: Programme2) -> Costs:
        """A behaviour declares the cost of moving 1 kWh, and all costs are scaled as that one is."""
        if self.memory:
            self.memory.hear_call(programme.call, programme.day)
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
        load = self._checked(answer, context, MOST_KWH)
        if stakes is None or programme.evidence != "circuit":
            return Reading(load)
        return Reading(load, response.on_circuit(desired, load, household.shiftable))

    def settle(self, start: date, price: Price, own: OwnDay | None) -> None:
        """Tell its memory the next settled day. `own` is None if the household was not on the grid."""
        assert self.memory
        outcome = self._outcome(start, price, own) if own and self.memory.observes else None
        self.memory.close_day(outcome, price.price_per_kwh)

    def _outcome(self, start: date, price: Price, own: OwnDay) -> Outcome:
        household, weekday = self.household, weekday_of(start, price.day)
        if price.version == 1:
            rows = self.pattern.rows(price.day)
            desired = rows[weekday % len(rows)][:]
        else:
            desired = household.desired(price.day, weekday)
        return Outcome(
            household.id,
            price.day,
            own.asked,
            own.deviated,
            own.silent,
            desired,
            own.load_kwh[:],
            own.bill,
            own.payment,
            0.0 if own.silent else household.discomfort(desired, own.load_kwh, own.highest_price),
            own.notices[:],
            price.state,
            price.price_per_kwh[:],
            price.load_kwh[:],
            price.threshold_kwh,
            price.deviated,
        )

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
        situation.payment, situation.baseline_kwh = float(stakes.payment), float(stakes.baseline_kwh)
        situation.rebate_per_kwh = float(event.rebate_per_kwh)
        situation.index, situation.threat = response.weighed(
            desired, load, situation.discomfort, event, prices, stakes
        )
        return situation

    def _declared(self, discomfort: float, day: int) -> float:
        declared = float(self.behaviour.declare(discomfort, day)) if discomfort else 0.0
        if not 0 <= declared <= 1e9:
            what, wanted = f"declared {declared}", "a discomfort of 0 or more"
            raise misbehaved(self.household.id, day, what, wanted, self._definition_of("declare"))
        return declared

    def _shift_costs(self, context: RoundContext, desired: list[float], load: list[float]) -> ShiftCosts:
        threat = planned_offer.threat(self.pattern, context.programme, context.weekday)
        return ShiftCosts(load, self.household.discomfort(desired, load), threat)

    def costs_of_offer(self, context: RoundContext) -> ShiftCosts:
        programme = context.programme
        rows = self.pattern.rows(programme.day)
        if self._offered is None or self._offered[0] is not programme:
            self._offered = programme, {}
        weekly = len(rows) > 1 or len(programme.windows) > 1 or programme.short_weekdays
        known, weekday = self._offered[1], context.weekday if weekly else 0
        if weekday not in known:
            offered = planned_offer.offered(self.pattern, programme, context.weekday)
            known[weekday] = self._shift_costs(context, rows[weekday % len(rows)], offered)
        return known[weekday]

    def _checked(self, answer: object, context: RoundContext, most_kwh: float) -> list[float]:
        slots = context.programme.slots
        if (load := as_load(answer, slots, most_kwh)) is None:
            raise bad_load(
                self.household.id, context.day, answer, slots, most_kwh, self._definition_of("decide")
            )
        return load

    def _definition_of(self, method: str) -> str:
        return defined_at(getattr(self.memory.own, method)) if self.memory else ""


def _another_scenario(cause: str) -> InputError:
    return InputError(f"{cause}. Give the meter and the utility the same scenario.")
