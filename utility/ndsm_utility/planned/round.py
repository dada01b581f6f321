"""One round of a day on the wire: recommendations out, actions in."""

from base64 import b64encode
from collections.abc import Callable

import numpy as np

from ndsm.messages import (
    Action,
    ActionBatch,
    Message,
    PackedRecommendations,
    Programme,
    Recommendation,
    RecommendationBatch,
)
from ndsm.packed import check_places, meters_per_packed_batch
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
            household, load = self._directory.lone(sender), message.load_kwh
            if (
                self.waiting[household]
                and len(load) == self.programme.slots
                and self._directory.any_carries(load)
            ):
                self._loads[household], self.waiting[household] = load, False
                return
            others, loads = np.array([household]), [load]
            followed = others[:0]
        else:
            (self._directory.packing.add if message.wants_packed else self._directory.packing.discard)(sender)
            followed = self._followers(sender, message)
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

    def _followers(self, sender: str, batch: ActionBatch) -> Positions:
        named = self._directory.behind(sender, batch.followed)
        if not batch.packed:
            return named
        listed, others = self._directory.listed(sender, batch.packed.ids), batch.packed.others
        check_places(others, len(listed))
        return np.concatenate([named, np.delete(listed, others) if others else listed])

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

    def _batching(self, concentrator: str, attempt: int) -> tuple[int, Callable[[Positions], Message]]:
        """A resend is plain, since a concentrator that reads no other may have taken this one's place."""
        if attempt or concentrator not in self._directory.packing:
            return super()._batching(concentrator, attempt)
        return meters_per_packed_batch(), self._packed_batch

    def _packed_batch(self, households: Positions) -> RecommendationBatch:
        packed = PackedRecommendations(
            ids=self._directory.joined(households),
            shift=np.flatnonzero(self._ask.asked[households]).tolist(),
            index=b64encode(self._ask.index[households].astype("<f8").tobytes()).decode(),
        )
        return RecommendationBatch(**self._heading, meters=[], shift=[], index=[], packed=packed)

    def _batch(self, households: Positions) -> RecommendationBatch:
        return RecommendationBatch(
            **self._heading,
            meters=[self._directory.ids[household] for household in households.tolist()],
            shift=self._ask.asked[households].tolist(),
            index=self._ask.index[households].tolist(),
        )
