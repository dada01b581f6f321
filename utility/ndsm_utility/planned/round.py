"""One round of a day on the wire: recommendations out, actions in."""

from ndsm.messages import Action, ActionBatch, Message, Programme, Recommendation, RecommendationBatch
from ndsm_utility.arrays import Positions
from ndsm_utility.directory import Directory
from ndsm_utility.planned.asks import Answers, Recommendations
from ndsm_utility.question import DayRound, Late


class Round(DayRound):
    def __init__(self, programme: Programme, directory: Directory, ask: Recommendations) -> None:
        super().__init__(programme, directory, ask.to, ask.day, ask.round)
        self._ask = ask
        self._loads: dict[int, list[float]] = {}

    def take(self, sender: str, message: Message) -> None:
        assert isinstance(message, Action | ActionBatch)
        self._check_round(message.day, message.round)
        if isinstance(message, Action):
            self._check_lengths([message.load_kwh])
            if not self.waiting[household := self._directory.lone(sender)]:
                raise Late
            self._loads[household], self.waiting[household] = message.load_kwh, False
            return
        self._check_lengths(message.load_kwh.values())
        followed = self._directory.behind(sender, message.followed)
        others = self._directory.behind(sender, message.load_kwh)
        if not (self.waiting[followed].any() or self.waiting[others].any()):
            raise Late
        for household, load in zip(others.tolist(), message.load_kwh.values(), strict=True):
            if self.waiting[household]:
                self._loads[household] = load
        self.waiting[others] = self.waiting[followed] = False

    def answers(self) -> Answers:
        return Answers(self.waiting, self._loads)

    def recommendation(self, household: int) -> Recommendation:
        ask = self._ask
        return Recommendation(
            **self._heading,
            shift=bool(ask.asked[household]),
            load_kwh=ask.load_kwh(household),
            index=float(ask.index[household]),
        )

    def _batch(self, households: Positions) -> RecommendationBatch:
        return RecommendationBatch(
            **self._heading,
            meters=[self._directory.ids[household] for household in households.tolist()],
            shift=self._ask.asked[households].tolist(),
            index=self._ask.index[households].tolist(),
        )
