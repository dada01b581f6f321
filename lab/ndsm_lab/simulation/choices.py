"""What all households face in one round, and what they do: `Meter`'s answers, worked out as arrays."""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from ndsm.discomfort import discomfort
from ndsm.energy import metered_kwh
from ndsm.messages import Programme
from ndsm.messages2 import STAKES, Event
from ndsm.week import weekday_of
from ndsm_lab.scenario.daily_loads import FleetLoads
from ndsm_lab.scenario.recording import as_mwh
from ndsm_lab.simulation.homes import Homes
from ndsm_meter import response
from ndsm_meter.behaviour import is_worth_following
from ndsm_utility.arrays import Bools, Floats, by_slot, differing
from ndsm_utility.day_ahead.asks import Readings, Requests
from ndsm_utility.planned.asks import Answers, Recommendations


@dataclass(frozen=True)
class Choices:
    """The fields of each household's `Situation`, by household. They hold for those that the round is `to`.

    `load_kwh` and `silent` are the answers. Until the round is closed, they may be overwritten.
    """

    day: int
    round: int
    to: Bools
    window: list[int]
    asked: Bools
    index: Floats
    discomfort: Floats
    threat: Floats
    desired_kwh: Floats
    recommended_kwh: Floats
    load_kwh: Floats
    silent: Bools


class _Chooser:
    def __init__(self, homes: Homes) -> None:
        self._homes = homes

    def _following(self, asked: Bools, index: Floats, pain: Floats, threat: Floats) -> Bools:
        following: Bools = asked & (self._homes.obedient | is_worth_following(index, pain, threat))
        return following

    def _decided(self, choices: Choices) -> Choices:
        follows = self._following(choices.asked, choices.index, choices.discomfort, choices.threat)
        if len(rows := np.flatnonzero(follows)):
            choices.load_kwh[rows] = choices.recommended_kwh.take(rows, axis=0)
        return choices


class PlannedChooser(_Chooser):
    """Protocol 1."""

    _programme: Programme | None = None

    def own_answer(self, ask: Recommendations, to: Bools, programme: Programme, others: Answers) -> Answers:
        """As if the choices were left as they are, which needs no array of everybody's loads."""
        asked = ask.asked & to
        following = self._following(asked, ask.index, *self._costs(ask, asked, programme))
        refusing = np.flatnonzero(asked & ~following)
        loads = dict(zip(refusing.tolist(), ask.desired_kwh[refusing].tolist(), strict=True))
        return Answers(others.silent, others.load_kwh | loads)

    def choices(self, ask: Recommendations, to: Bools, programme: Programme) -> Choices:
        weekday, asked = weekday_of(programme.start, ask.day), ask.asked & to
        recommended = ask.desired_kwh.copy()
        recommended[asked] = ask.offered_kwh[asked]
        pain, threat = self._costs(ask, asked, programme)
        window = programme.windows[weekday % len(programme.windows)]
        loads = ask.desired_kwh, recommended, ask.desired_kwh.copy()
        situation = asked, ask.index, pain, threat
        return self._decided(Choices(ask.day, ask.round, to, window, *situation, *loads, np.zeros_like(to)))

    def answer(self, choices: Choices, others: Answers) -> Answers:
        answering = choices.to & ~choices.silent
        rows = np.flatnonzero(answering & differing(choices.load_kwh, choices.recommended_kwh))
        loads = dict(zip(rows.tolist(), choices.load_kwh[rows].tolist(), strict=True))
        return Answers(others.silent | (choices.to & choices.silent), others.load_kwh | loads)

    def _costs(self, ask: Recommendations, asked: Bools, programme: Programme) -> tuple[Floats, Floats]:
        """They hold for as long as the programme does, so each is worked out when it is first needed."""
        if programme is not self._programme:
            self._programme, self._known = programme, np.full((7, 2, len(asked)), np.nan)
        weekday = weekday_of(programme.start, ask.day)
        known = self._known[weekday if len(programme.windows) > 1 or programme.short_weekdays else 0]
        if len(new := np.flatnonzero(asked & np.isnan(known[0]))):
            known[0, new] = self._homes.discomfort(weekday, new, ask.offered_kwh[new])
            known[1, new] = self._homes.threat(programme, weekday, new)
        pain, threat = np.where(asked, known, 0.0)
        return pain, threat


class DayAheadChooser(_Chooser):
    """Protocol 2."""

    def __init__(self, homes: Homes, loads: FleetLoads) -> None:
        super().__init__(homes)
        self._loads, self._k = loads, homes.k.T.copy()
        self._omega, self._shiftable, self._blocked = homes.omega, homes.shiftable, homes.blocked

    def choices(self, ask: Requests, to: Bools, programme: Programme, event: Event, watched: bool) -> Choices:
        """Unless they are `watched`, the choices must be left as they are."""
        self._desired_mwh, desired = self._loads.counted(ask.day)
        asked = ask.shift & to & ~self._blocked[weekday_of(programme.start, ask.day)]
        index, pain, threat = np.zeros((3, len(to)))
        recommended = desired.copy() if asked.any() else desired
        if len(rows := np.flatnonzero(asked)):
            wanted, k = by_slot(desired, rows), self._k.take(rows, axis=1)
            prices = event.price_per_kwh or [programme.off_peak_price] * programme.slots
            moves = response.moves(k, self._shiftable[rows], event, prices, partial(reduce, np.minimum))
            load = response.shifted(wanted, *moves)
            recommended[rows] = np.array(load).T
            pain[rows] = discomfort(k, self._omega[rows], wanted, metered_kwh(load, np.floor))
            given = {name: each[rows] for name in STAKES if (each := getattr(ask.signal, name)) is not None}
            stakes = response.Stakes(**given)
            index[rows], threat[rows] = response.weighed(wanted, load, pain[rows], event, prices, stakes)
        round = ask.round - (getattr(programme, "foresight", None) == "perfect")
        #: Whose load may be other than the desired one.
        self._free = slice(None) if watched else rows
        situation = asked, index, pain, threat
        loads = desired, recommended, desired.copy() if watched or len(rows) else desired
        return self._decided(Choices(ask.day, round, to, event.window, *situation, *loads, np.zeros_like(to)))

    def answer(self, ask: Requests, choices: Choices, others: Readings) -> Readings:
        answering = choices.to & ~choices.silent
        others.answered[answering] = True
        if choices.load_kwh is choices.desired_kwh and answering.all() and not ask.shift.any():
            others.load_mwh, others.load_kwh = self._desired_mwh, choices.desired_kwh
            return others
        np.copyto(others.load_mwh, self._desired_mwh, where=bool(answering.all()) or answering[:, None])
        differs = np.zeros_like(answering)
        differs[self._free] = differing(choices.load_kwh[self._free], choices.desired_kwh[self._free])
        if len(moved := np.flatnonzero(answering & differs)):
            others.load_mwh[moved] = as_mwh(choices.load_kwh.take(moved, axis=0), "A household")
        if len(rows := np.flatnonzero(answering & ask.shift & ask.households.circuit)):
            circuit = response.on_circuit(
                by_slot(choices.desired_kwh, rows), by_slot(choices.load_kwh, rows), self._shiftable[rows]
            )
            others.circuit_mwh[rows] = as_mwh(np.array(circuit).T, "A circuit")
        return others
