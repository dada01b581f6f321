"""What a meter answers. Its answer rests on no earlier one, so a restarted meter answers the same."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ndsm.errors import InputError
from ndsm.messages import Programme, Terms
from ndsm_meter.behaviour import Behaviour, Situation
from ndsm_meter.household import Household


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


@dataclass(slots=True)
class Meter:
    household: Household
    behaviour: Behaviour
    #: What its own offer puts at stake under one programme, by weekday.
    _offered: tuple[Programme, dict[int, ShiftCosts]] | None = field(default=None, init=False, compare=False)

    def terms(self, programme: Programme) -> Terms:
        true = self.household.terms(programme)
        declared = [
            float(self.behaviour.declare(value, programme.day)) if value else 0.0 for value in true.discomfort
        ]
        if declared == true.discomfort:
            return true
        if not all(0 <= value <= 1e9 for value in declared):
            raise self._misbehaved(f"declared {declared}", "a discomfort of 0 or more")
        return true.model_copy(update={"discomfort": declared})

    def act(
        self, occasion: RoundContext, asked: bool, index: float, recommended: list[float] | None = None
    ) -> tuple[list[float] | None, bool]:
        """The household's load, or None for silence, and whether that is exactly the recommendation."""
        household, programme = self.household, occasion.programme
        rows = household.desired(programme.day)
        desired = rows[occasion.weekday % len(rows)]
        if not asked:
            recommended, discomfort, threat = recommended or desired, 0.0, 0.0
        elif recommended is None:
            recommended, discomfort, threat = self._stakes_of_offer(occasion, desired, len(rows))
        else:
            _, discomfort, threat = self._stakes(occasion, desired, recommended)
        # The copies keep a strategy that edits its lists from changing the household.
        answer = self.behaviour.decide(
            Situation(
                household.id,
                occasion.day,
                occasion.round,
                asked,
                index,
                desired[:],
                recommended[:],
                occasion.window[:],
                discomfort,
                threat,
                occasion.last_price_per_kwh,
            )
        )
        if answer is None:
            return None, False
        if type(answer) is list and answer == recommended:
            return recommended, True
        load = self._checked(answer, programme.slots)
        return load, load == recommended

    def _stakes(self, occasion: RoundContext, desired: list[float], load: list[float]) -> ShiftCosts:
        threat = self.household.threat(occasion.programme, occasion.weekday)
        return ShiftCosts(load, self.household.discomfort(desired, load), threat)

    def _stakes_of_offer(self, occasion: RoundContext, desired: list[float], rows: int) -> ShiftCosts:
        programme = occasion.programme
        if self._offered is None or self._offered[0] is not programme:
            self._offered = programme, {}
        weekly = rows > 1 or len(programme.windows) > 1 or programme.short_weekdays
        known, weekday = self._offered[1], occasion.weekday if weekly else 0
        if weekday not in known:
            offered = self.household.offered(programme, occasion.weekday)
            known[weekday] = self._stakes(occasion, desired, offered)
        return known[weekday]

    def _checked(self, answer: object, slots: int) -> list[float]:
        try:
            load = [float(kwh) for kwh in answer]  # type: ignore[attr-defined]
        except (TypeError, ValueError):
            load = []
        if len(load) != slots or not all(0 <= kwh <= 1e6 for kwh in load):
            raise self._misbehaved(f"decided on {answer!r:.200}", f"{slots} loads of 0 kWh or more, or None")
        return load

    def _misbehaved(self, what: str, wanted: str) -> InputError:
        return InputError(f"The behaviour of {self.household.id} {what}. It must return {wanted}.")
