"""The built-in behaviours beyond the paper's. Each is short enough to copy and change."""

from collections.abc import Sequence

from ndsm.tolerance import with_slack
from ndsm_meter.behaviour import Behaviour, Outcome, Rational, Situation


class Myopic(Behaviour):
    """Follows only where that pays on the day itself. It gives no thought to the days when others shift."""

    def decide(self, situation: Situation) -> Sequence[float] | None:
        pays = situation.discomfort <= with_slack(situation.threat)
        return situation.recommended_kwh if situation.asked and pays else situation.desired_kwh


class Forgetful(Rational):
    """Means to follow, and forgets a request with this `probability`."""

    def __init__(self, probability: float = 0.1) -> None:
        self.probability = _fraction("probability", probability)

    def decide(self, situation: Situation) -> Sequence[float] | None:
        if situation.asked and self.rng.random() < self.probability:
            return situation.desired_kwh
        return super().decide(situation)


class TitForTat(Behaviour):
    """Follows unless another household deviated the day before. It lets that pass with `forgiveness`."""

    def __init__(self, forgiveness: float = 0) -> None:
        self.forgiveness = _fraction("forgiveness", forgiveness)
        self.retaliates = False

    def decide(self, situation: Situation) -> Sequence[float] | None:
        return situation.recommended_kwh if situation.asked and not self.retaliates else situation.desired_kwh

    def observe(self, outcome: Outcome) -> None:
        others = outcome.deviations - outcome.deviated
        self.retaliates = others > 0 and self.rng.random() >= self.forgiveness


REFUSE, FOLLOW = 0, 1


class QLearner(Behaviour):
    """Learns from its own costs alone whether to follow, by tabular Q-learning with one step a day.

    Its state is whether it is asked, and whether it was punished yesterday. It explores with a chance that
    starts at `exploration` and halves every `half_life` requests.
    """

    def __init__(
        self,
        learning_rate: float = 0.1,
        discount: float = 0.95,
        exploration: float = 0.2,
        half_life: float = 50,
    ) -> None:
        self.learning_rate = _fraction("learning_rate", learning_rate)
        self.discount = _fraction("discount", discount)
        self.exploration = _fraction("exploration", exploration)
        if not half_life > 0:
            raise ValueError(f"half_life must be above 0, and is {half_life!r}")
        self.fading = 0.5 ** (1 / half_life)
        #: By state, the values of refusing and of following.
        self.values: dict[tuple[bool, bool], list[float]] = {}
        self.mean_cost, self.days, self.punished = 0.0, 0, False
        #: Today's choice, or None while it has not been asked.
        self.action: int | None = None
        #: Yesterday's values, action and reward, which wait for today's state.
        self.last: tuple[list[float], int, float] | None = None

    def decide(self, situation: Situation) -> Sequence[float] | None:
        if not situation.asked:
            return situation.desired_kwh
        values = self.values.setdefault((True, self.punished), [0.0, 0.0])
        self.action = FOLLOW if values[FOLLOW] >= values[REFUSE] else REFUSE
        if self.rng.random() < self.exploration:
            self.action = self.rng.choice((REFUSE, FOLLOW))
        self.exploration *= self.fading
        return situation.recommended_kwh if self.action == FOLLOW else situation.desired_kwh

    def observe(self, outcome: Outcome) -> None:
        asked = self.action is not None
        today = self.values.setdefault((asked, self.punished), [0.0, 0.0])
        if self.last:
            values, action, reward = self.last
            target = reward + self.discount * (max(today) if asked else today[REFUSE])
            values[action] += self.learning_rate * (target - values[action])
        # Measured from its mean cost, so that an action is not preferred just for being untried.
        self.days += 1
        self.mean_cost += (outcome.cost - self.mean_cost) / self.days
        self.last = today, self.action or REFUSE, self.mean_cost - outcome.cost
        self.action, self.punished = None, outcome.punished


def _fraction(name: str, value: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise ValueError(f"{name} must be a number from 0 to 1, and is {value!r}")
    return value
