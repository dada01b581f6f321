"""One round of a day in protocol 2: the signal out, readings in."""

from base64 import b64decode
from functools import cached_property
from typing import Any

import numpy as np

from ndsm.energy import MWH_PER_KWH, metered_mwh, packed_length
from ndsm.messages import Message, Programme
from ndsm.messages2 import STAKES, Action2, ActionBatch2, Recommendation2, RecommendationBatch2
from ndsm.wire import Rejected
from ndsm_utility.arrays import Floats, Mwh, Positions
from ndsm_utility.day_ahead.asks import Readings, Requests
from ndsm_utility.directory import Directory
from ndsm_utility.question import DayRound, Late

_BYTES_PER_NUMBER = 25


class Round2(DayRound):
    def __init__(self, programme: Programme, directory: Directory, ask: Requests) -> None:
        super().__init__(programme, directory, ask.to, ask.day, ask.round)
        self._ask, self._readings = ask, Readings(np.zeros_like(ask.to), programme.slots)
        self._needs_circuit = ask.shift & ask.households.circuit
        # So that the answer fits too, with a load and a circuit for each.
        self._numbers_each = max(4, 2 * packed_length(programme.slots) // _BYTES_PER_NUMBER)

    def take(self, sender: str, message: Message) -> None:
        assert isinstance(message, Action2 | ActionBatch2)
        self._check_round(message.day, message.round)
        if isinstance(message, ActionBatch2):
            positions = self._directory.listed(sender, message.ids)
            if any(place >= len(positions) for place in message.circuit):
                raise Rejected("length", "circuit has a place beyond the end of ids")
            load = self._unpacked(message.load_mwh, len(positions), "load_mwh")
            circuit = self._unpacked(message.circuit_mwh, len(message.circuit), "circuit_mwh")
            export = self._unpacked(
                message.export_mwh, len(positions) * bool(message.export_mwh), "export_mwh"
            )
            self._record(sender, positions, load, message.circuit, circuit, export)
        elif message.load_kwh is None:
            if not self.waiting[household := self._directory.lone(sender)]:
                raise Late
            self.waiting[household] = False
        else:
            load, circuit, export = map(
                self._counted, (message.load_kwh, message.circuit_kwh, message.export_kwh)
            )
            household = self._directory.lone(sender)
            self._record(sender, np.array([household]), load, [0][: len(circuit)], circuit, export)

    def answers(self) -> Readings:
        return self._readings

    def _record(
        self, sender: str, positions: Positions, load: Mwh, places: list[int], circuit: Mwh, export: Mwh
    ) -> None:
        if not (fresh := self.waiting[positions]).any():
            raise Late
        lacking = fresh & self._needs_circuit[positions]
        wanted = lacking[places]
        lacking[places] = False
        most = (np.maximum(load, export) if len(export) else load)[fresh] / MWH_PER_KWH
        wrong = self._directory.over_capacity(positions[fresh], most)
        for position in positions[lacking].tolist():
            wrong[position] = Rejected(
                "impossible", "a household that enrolled a circuit must report it when it is asked"
            )
        if wrong:
            fresh &= ~np.isin(positions, list(wrong))
            wanted &= fresh[places]
        readings, rows = self._readings, positions[fresh]
        readings.load_mwh[rows] = load[fresh]
        readings.circuit_mwh[positions[places][wanted]] = circuit[wanted]
        if len(export):
            readings.export_mwh[rows] = export[fresh]
        readings.answered[rows], self.waiting[rows] = True, False
        self._reject(sender, wrong)

    def _unpacked(self, text: str, rows: int, name: str) -> Mwh:
        try:
            return np.frombuffer(b64decode(text), "<u4").reshape(rows, self.programme.slots)
        except ValueError:
            raise Rejected("length", f"{name} must hold {rows} packed days") from None

    def _counted(self, load_kwh: list[float] | None) -> Mwh:
        loads = [load_kwh] if load_kwh else []
        if any(len(load) != self.programme.slots for load in loads):
            raise self._wrong_length()
        return np.array(list(map(metered_mwh, loads)), "<u4").reshape(-1, self.programme.slots)

    @cached_property
    def event(self) -> dict[str, Any]:
        """The fields that all of its recommendations share."""
        if (signal := self._ask.signal) is None:
            return self._heading | {"declare": True}
        by_slot = {"weights": signal.weights, "price_per_kwh": signal.price_per_kwh}
        return (
            self._heading
            | {name: values.tolist() for name, values in by_slot.items() if values is not None}
            | {"window": list(signal.window), "rebate_per_kwh": signal.rebate_per_kwh}
            | {"voluntary": signal.asked is None and bool(signal.window)}
        )

    @cached_property
    def _stakes(self) -> dict[str, Floats]:
        each = {name: getattr(self._ask.signal, name, None) for name in STAKES}
        return {name: values for name, values in each.items() if values is not None}

    def recommendation(self, household: int) -> Recommendation2:
        shift = bool(self._ask.shift[household])
        own: dict[str, Any] = {name: float(each[household]) for name, each in self._stakes.items() if shift}
        return Recommendation2(**self.event, shift=shift, **own)

    def _batch(self, households: Positions) -> RecommendationBatch2:
        places = np.flatnonzero(self._ask.shift[households])
        own = {name: values[households[places]].tolist() for name, values in self._stakes.items()}
        ids = self._directory.joined(households)
        return RecommendationBatch2(**self.event, ids=ids, shift=places.tolist(), **own)
