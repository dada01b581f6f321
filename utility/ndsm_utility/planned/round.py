"""One round of a day on the wire: recommendations out, actions in."""

import numpy as np

from ndsm.messages import Action, ActionBatch, Message, Programme, Recommendation, RecommendationBatch
from ndsm.wire import Rejected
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
            others, loads = np.array([self._directory.lone(sender)]), [message.load_kwh]
            followed = others[:0]
        else:
            followed = self._directory.behind(sender, message.followed)
            others, loads = self._directory.behind(sender, message.load_kwh), list(message.load_kwh.values())
        if not (self.waiting[followed].any() or self.waiting[others].any()):
            raise Late
        fresh = {each: load for each, load in zip(others.tolist(), loads, strict=True) if self.waiting[each]}
        wrong = self._wrong(fresh)
        for household in fresh.keys() - wrong.keys():
            self._loads[household], self.waiting[household] = fresh[household], False
        self.waiting[followed] = False
        self.waiting[list(wrong)] = True
        self._reject(sender, wrong)

    def _wrong(self, loads: dict[int, list[float]]) -> dict[int, Rejected]:
        whole = {each: load for each, load in loads.items() if len(load) == self.programme.slots}
        wrong = {each: self._wrong_length() for each in loads if each not in whole}
        if whole:
            wrong |= self._directory.over_capacity(np.array(list(whole)), np.array(list(whole.values())))
        return wrong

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
