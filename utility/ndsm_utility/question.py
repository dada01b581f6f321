"""Something that the utility has asked the fleet over the wire, and whose answers it collects."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ndsm import topics
from ndsm.messages import Message, Programme
from ndsm.wire import Envelope, Rejected, meters_per_batch
from ndsm_utility.arrays import Bools, Positions
from ndsm_utility.directory import Directory

_MOST_NAMED = 200

log = logging.getLogger(__name__)


class Late(Rejected):
    """A duplicate, or the answer to an earlier question. Resending makes these normal."""

    def __init__(self) -> None:
        super().__init__("late", "it answers a question that is closed")


class Question(ABC):
    #: The last level of the topics that answer it.
    kind: str

    def __init__(self, programme: Programme, directory: Directory, to: Bools) -> None:
        self.programme, self.waiting, self._directory = programme, to.copy(), directory

    @abstractmethod
    def ask(self, attempt: int) -> Iterable[Envelope]:
        """The messages for those who are still `waiting`. The first attempt is 0."""

    @abstractmethod
    def take(self, sender: str, message: Message) -> None:
        """Raises `Rejected`, having changed nothing for those that it concerns."""

    def take_in_memory(self, sender: str, message: Message) -> None:
        """Where nobody reads a notice."""
        try:
            self.take(sender, message)
        except Late:  # The batch holds only households that are not on the grid.
            pass
        except Rejected as rejected:
            if not rejected.meters:
                raise
            log.warning("Dropped an %s %s.", self.kind, rejected)

    @abstractmethod
    def answers(self) -> Any:
        """What the game is sent, once all have answered or the time is up."""

    def _reject(self, sender: str, wrong: dict[int, Rejected]) -> None:
        """Call it last, when the other households' answers are taken. These are still waited for."""
        if wrong:
            first = next(iter(wrong.values()))
            meters = {self._directory.ids[position]: str(why) for position, why in wrong.items()}
            raise first if self._directory.knows("meter", sender) else Rejected.of_some(first.cause, meters)

    def _awaited(self, positions: Positions) -> list[int]:
        """Which of these are new. The first answer stands."""
        fresh: list[int] = np.flatnonzero(self.waiting[positions]).tolist()
        if not fresh:
            raise Late
        return fresh


class Gathering(Question):
    """A question of planning, which the programme itself asks."""

    def ask(self, attempt: int) -> Iterable[Envelope]:
        # Naming the few who are missing spares the rest from answering again.
        senders = self._directory.senders(self.waiting)
        named = senders if len(senders) <= _MOST_NAMED else None
        return [Envelope(topics.PROGRAMME, self.programme.model_copy(update={"waiting_for": named}), True)]

    def _take_each(self, sender: str, message: Any, take: Callable[[Positions, list[Any]], None]) -> None:
        """`take` accepts all that it is given, or none."""
        positions, bodies = self._bodies(sender, message)
        try:
            take(positions, bodies)
        except Rejected:
            wrong = {}
            for number, body in enumerate(bodies):
                try:
                    take(positions[number : number + 1], [body])
                except Rejected as rejected:
                    wrong[int(positions[number])] = rejected
            self._reject(sender, wrong)

    def _bodies(self, sender: str, message: Any) -> tuple[Positions, list[Any]]:
        """The new answers in a lone meter's message, or in a batch."""
        if hasattr(message, "meters"):
            positions, bodies = self._directory.behind(sender, message.meters), list(message.meters.values())
        else:
            positions, bodies = np.array([self._directory.lone(sender)]), [message]
        fresh = self._awaited(positions)
        return positions[fresh], [bodies[number] for number in fresh]

    def _check_day(self, day: int) -> None:
        if day < self.programme.day:
            raise Late
        if day > self.programme.day:
            raise Rejected("day", f"{self.kind}s are for day {self.programme.day}, not {day}")

    def _warn_of_missing(self) -> None:
        if self.waiting.any():
            missing = self._directory.named(self.waiting)
            log.warning("Planning day %d without an %s from %s.", self.programme.day, self.kind, missing)


class DayRound(Question):
    """One round of a day: recommendations out, actions in."""

    kind = "action"
    #: The numbers for each household that a batch must have room for.
    _numbers_each = 1

    def __init__(self, programme: Programme, directory: Directory, to: Bools, day: int, round: int) -> None:
        super().__init__(programme, directory, to)
        self.day, self.round = day, round
        self._heading: dict[str, Any] = {
            "run": programme.run,
            "revision": programme.revision,
            "day": day,
            "round": round,
        }

    def ask(self, attempt: int) -> Iterable[Envelope]:
        # A meter cannot answer without the programme, and the broker may have lost it.
        if attempt >= 2:
            yield Envelope(topics.PROGRAMME, self.programme, retain=True)
        directory = self._directory
        for name, positions in directory.concentrators.items():
            waiting, (size, make) = positions[self.waiting[positions]], self._batching(name, attempt)
            for start in range(0, len(waiting), size):
                batch = make(waiting[start : start + size])
                yield Envelope(topics.own("concentrator", name, "recommendation"), batch)
        for household in directory.alone[self.waiting[directory.alone]].tolist():
            topic = topics.own("meter", directory.ids[household], "recommendation")
            yield Envelope(topic, self.recommendation(household))

    @abstractmethod
    def recommendation(self, household: int) -> Message: ...

    @abstractmethod
    def _batch(self, households: Positions) -> Message: ...

    def _batching(self, concentrator: str, attempt: int) -> tuple[int, Callable[[Positions], Message]]:
        """How many households a batch holds, and what makes one."""
        return meters_per_batch(self._numbers_each), self._batch

    def _check_round(self, day: int, round: int) -> None:
        if (day, round) < (self.day, self.round):
            raise Late
        if (day, round) > (self.day, self.round):
            raise Rejected("day", f"it is day {self.day}, round {self.round}")

    def _wrong_length(self) -> Rejected:
        return Rejected("length", f"load_kwh must have {self.programme.slots} values")
