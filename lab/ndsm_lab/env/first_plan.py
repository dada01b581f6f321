"""Protocol 1 plans and audits years ahead, which takes longer than an episode. So a plan is used again."""

import pickle
from typing import Any

from ndsm_utility.game import Asking, Game


class FirstPlan:
    """The households are still asked. The plan is kept only while they answer as they did."""

    def __init__(self) -> None:
        self._asked: list[tuple[Any, bytes]] = []
        #: The planned game replaces its state each day and never edits it, so episodes can share this.
        self._state: dict[str, Any] = {}

    def make(self, game: Game) -> Asking[None]:
        if self._state and (yield from self._is_answered_as_before()):
            vars(game).update(self._state)
            return
        planning, answers, self._asked, self._state = game.make_plan(), None, [], {}
        while True:
            try:
                ask = planning.send(answers)
            except StopIteration:
                self._state = dict(vars(game))
                return
            answers = yield ask
            self._asked.append((ask, pickle.dumps(answers)))

    def _is_answered_as_before(self) -> Asking[bool]:
        for ask, answers in self._asked:
            if pickle.dumps((yield ask)) != answers:
                return False
        return True
