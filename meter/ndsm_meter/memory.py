"""One household's own instance of a behaviour, which is asked each question once and told each day once."""

import copy
import random
from collections.abc import Mapping, Sequence
from typing import Any

from ndsm.errors import InputError
from ndsm.user_line import defined_at, raised_at
from ndsm_meter.behaviour import Behaviour, Outcome, Situation
from ndsm_meter.mistakes import MOST_KWH_1, as_load, bad_load


class Memory(Behaviour):
    """Its state follows from the seed and the days so far, so it is never saved: it is played again."""

    own: Behaviour
    _last_prices: list[float] | None

    def __init__(
        self,
        meter: str,
        name: str,
        model: type[Behaviour] | Behaviour,
        parameters: Mapping[str, Any],
        seed: int,
    ) -> None:
        self.meter, self._name, self._model, self._parameters = meter, name, model, parameters
        self._seed = f"{seed} {meter}"
        self.run = ""
        self._begin()

    @property
    def observes(self) -> bool:
        return type(self.own).observe is not Behaviour.observe

    def forget(self) -> None:
        """Go back to before day 0."""
        if self.day or self.heard:
            self._begin()
        self.is_in_step = False

    def decide(self, situation: Situation) -> Sequence[float] | None:
        if not self._turn_to(situation.day):
            return None
        if (round := situation.round) not in self.heard:
            slots = len(situation.desired_kwh)
            if prices := self._last_prices or situation.last_price_per_kwh:
                situation.last_price_per_kwh = prices[:]
            try:
                answer = self.own.decide(situation)
            except Exception as error:
                raise self._failure(f"on day {self.day}", error) from None
            self.heard[round] = None if answer is None else self._checked(answer, slots)
        return self.heard[round]

    def declare(self, discomfort: float, day: int) -> float:
        if discomfort not in self._declared:
            try:
                self._declared[discomfort] = float(self.own.declare(discomfort, day))
            except Exception as error:
                raise self._failure(f"in its offer on day {day}", error) from None
        return self._declared[discomfort]

    def hear_call(self, call: str, day: int) -> None:
        if self._turn_to(day):
            self.heard.setdefault(call)

    def close_day(self, outcome: Outcome | None, price_per_kwh: list[float]) -> None:
        if outcome:
            try:
                self.own.observe(outcome)
            except Exception as error:
                raise self._failure(f"as it observed day {self.day}", error) from None
        self._last_prices = price_per_kwh
        self._open(self.day + 1)

    def _checked(self, answer: object, slots: int) -> list[float]:
        if (load := as_load(answer, slots, MOST_KWH_1)) is None:
            raise bad_load(self.meter, self.day, answer, slots, MOST_KWH_1, defined_at(self.own.decide))
        return load

    def _begin(self) -> None:
        #: Whether it has had all that the utility has asked so far.
        self.is_in_step = False
        self._last_prices = None
        self._open(0)
        try:
            self.own = self._new()
        except Exception as error:
            raise self._failure("as it was made", error) from None

    def _new(self) -> Behaviour:
        model, parameters = self._model, copy.deepcopy(dict(self._parameters))
        own = model.__new__(model, **parameters) if isinstance(model, type) else copy.deepcopy(model)
        # Before its constructor, which may draw. A class that has an `rng` of its own keeps that.
        if not hasattr(type(own), "rng"):
            object.__setattr__(own, "rng", random.Random(self._seed))
        if isinstance(model, type):
            model.__init__(own, **parameters)
        return own

    def _open(self, day: int) -> None:
        self.day = day
        #: Today's calls for offers by their tokens, and then its rounds with their answers.
        self.heard: dict[str | int, list[float] | None] = {}
        self._declared: dict[float, float] = {}

    def _turn_to(self, day: int) -> bool:
        """False for a day that is over. Only a utility that tells no history leaves a day unclosed."""
        if day > self.day:
            if self.observes:
                raise InputError(
                    f"The behaviour {self._name} of {self.meter} observes its days, and the utility does not "
                    "tell them. Upgrade ndsm where the utility runs."
                )
            self._open(day)
        return day == self.day

    def _failure(self, when: str, error: Exception) -> InputError:
        cause = f"{type(error).__name__}: {error} ({raised_at(error)})"
        return InputError(f"The behaviour {self._name} of {self.meter} failed {when}: {cause}. Mend it.")
