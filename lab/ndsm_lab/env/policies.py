"""A trained policy, as a behaviour or a mechanism that a scenario can name."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

from ndsm.errors import InputError
from ndsm.user_line import defined_at
from ndsm_lab.env import observation
from ndsm_lab.env.actions import as_fractions, complaint, shifted_by
from ndsm_meter import Behaviour, Outcome, Situation
from ndsm_utility.arrays import Floats
from ndsm_utility.mechanism import Mechanism, Signal, Today

Policy = Callable[[observation.Observation], object]


def as_behaviour(policy: Any) -> Behaviour:
    """From a function of the observation, a model with `predict`, or a dict of those by household."""
    if isinstance(policy, Mapping):
        return PolicyBehaviour({meter: _as_function(each) for meter, each in policy.items()})
    return PolicyBehaviour(_as_function(policy))


def as_mechanism(policy: Any) -> type[Mechanism]:
    """For `mechanism.kind`, from a function of the utility's observation or a model with `predict`."""
    function = staticmethod(_as_function(policy))
    return type("TrainedPrices", (PolicyPrices,), {"policy": function, "__module__": "__main__"})


class PolicyBehaviour(Behaviour):
    """It consults its policy once a day, as an environment does. The action holds for a standby too."""

    def __init__(self, policy: Policy | Mapping[str, Policy]) -> None:
        self.policy, self._fraction = policy, 0.0
        self._last: Outcome | None = None

    def __deepcopy__(self, _: object) -> Self:
        """Households share the policy, which remembers nothing."""
        return copy.copy(self)

    def decide(self, situation: Situation) -> Sequence[float] | None:
        if situation.round == 0:
            self._fraction = self._action(situation)
        load: list[float] = shifted_by(
            self._fraction, situation.desired_kwh, situation.recommended_kwh
        ).tolist()
        return load

    def observe(self, outcome: Outcome) -> None:
        self._last = outcome

    def _action(self, situation: Situation) -> float:
        policy, meter, day = self.policy, situation.meter, situation.day
        if isinstance(policy, Mapping):
            if meter not in policy:
                raise InputError(f"as_behaviour was given no policy for {meter}")
            policy = policy[meter]
        yesterday = self._last if self._last and self._last.day == day - 1 else None
        action = policy(observation.of_households(situation, yesterday, situation.last_price_per_kwh))
        if (fractions := as_fractions(action, 1)) is None:
            raise InputError(complaint(meter, day, action, "one number from 0 to 1", defined_at(policy)))
        return float(fractions[0])


class PolicyPrices(Mechanism):
    policy: ClassVar[Policy]

    def signal(self, today: Today) -> Signal:
        action = type(self).policy(observation.of_utility(today))
        return price_signal(today, checked_prices(today, action, lambda: defined_at(type(self).policy)))


def checked_prices(today: Today, action: object, where: Callable[[], str]) -> Floats:
    if (fractions := as_fractions(action, today.slots)) is None:
        wanted = f"{today.slots} numbers from 0 to 1"
        raise InputError(complaint("the utility", today.day, action, wanted, where()))
    return fractions


def price_signal(today: Today, fractions: Floats) -> Signal:
    """0 is the off-peak price, and 1 the peak price."""
    low, high = today.tariff.off_peak_price, today.tariff.peak_price
    return Signal(price_per_kwh=(1 - fractions) * low + fractions * high)


def _as_function(policy: Any) -> Policy:
    if hasattr(policy, "predict"):
        # Only the network of a Stable-Baselines3 model, as it is now. The model also holds its environment.
        network = policy.policy if hasattr(getattr(policy, "policy", None), "predict") else policy
        return partial(_predict, copy.deepcopy(network))
    if not callable(policy):
        raise InputError(
            f"{policy!r:.60} is no policy. Give a function of the observation, or a trained model."
        )
    function: Policy = policy
    return function


def _predict(network: Any, seen: observation.Observation) -> object:
    return network.predict(seen, deterministic=True)[0]
