"""A real meter whose daily decision a test makes."""

from collections.abc import Callable, Coroutine, Iterable, Iterator, Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

from ndsm.errors import InputError, NdsmError
from ndsm.runner import MqttRunner
from ndsm.wire import Envelope
from ndsm_lab.launch.grid import Grid
from ndsm_meter import Behaviour, Situation
from ndsm_meter.household import Household
from ndsm_meter.meter import Meter
from ndsm_meter.meter_client import MeterClient


class PlayedMeter:
    """Iterate over it for each round's `Situation`. A round without an `answer` is silent at its deadline."""

    def __init__(
        self, household: Household, grid: Grid, call: Callable[[Coroutine[Any, Any, None]], None]
    ) -> None:
        self._grid, self._call = grid, call
        self._behaviour = _Prompted()
        self._meter = _Repeating(Meter(household, self._behaviour))
        self._runner = MqttRunner(self._meter, grid.access.endpoint(household.id))
        self._turn: Situation | None = None

    def __iter__(self) -> Iterator[Situation]:
        while isinstance(turn := self._behaviour.turns.get(), Situation):
            self._turn = turn
            yield turn
        self._behaviour.turns.put(turn)
        turn.result()

    def answer(self, load_kwh: Sequence[float]) -> None:
        """The household's load in each slot, for the situation that came last."""
        if self._turn is None:
            raise InputError("There is nothing to answer yet. Call answer inside `for situation in meter`.")
        self._call(self._answer(self._turn, load_kwh))

    async def connect(self) -> None:
        self._grid.supervisor.attend(self._runner.run())

    def end(self, ended: Future[None]) -> None:
        self._behaviour.turns.put(ended)

    async def _answer(self, turn: Situation, load_kwh: Sequence[float]) -> None:
        behaviour, price = self._behaviour, self._grid.operator.price
        if behaviour.day_and_round != (turn.day, turn.round) or (price and price.day >= turn.day):
            raise NdsmError(
                f"Day {turn.day} has gone on without this answer. Answer within network.deadline_seconds."
            )
        behaviour.load_kwh = load_kwh
        try:
            self._runner.send(self._meter.repeat())
        except InputError:
            behaviour.load_kwh = None
            raise


class _Prompted(Behaviour):
    """Silent until the test has answered."""

    def __init__(self) -> None:
        self.turns: SimpleQueue[Situation | Future[None]] = SimpleQueue()
        self.day_and_round = (-1, 0)
        self.load_kwh: Sequence[float] | None = None

    def decide(self, situation: Situation) -> Sequence[float] | None:
        day_and_round = (situation.day, situation.round)
        if day_and_round > self.day_and_round:
            self.day_and_round, self.load_kwh = day_and_round, None
            self.turns.put(situation)
        return self.load_kwh if day_and_round == self.day_and_round else None


class _Repeating(MeterClient):
    """Can take its last recommendation again, so that an answer need not wait for a resend."""

    _last: Envelope

    def receive(self, envelope: Envelope, now: float) -> Iterable[Envelope]:
        if envelope.topic.endswith("/recommendation"):
            self._last = envelope
        return super().receive(envelope, now)

    def repeat(self) -> Iterable[Envelope]:
        return self.receive(self._last, 0)
