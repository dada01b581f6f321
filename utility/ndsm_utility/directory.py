"""Who is on the roster, at which position, and through which connection."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ndsm.tolerance import with_slack
from ndsm.wire import Rejected
from ndsm_utility.arrays import Bools, Floats, Positions
from ndsm_utility.settings import Roster

_ALONE = -1
_MOST_BATCHES = 2048
#: Protocol 2 counts whole milliwatt-hours.
_ROUNDING_KWH = 2e-6


class Directory:
    def __init__(self, roster: Roster) -> None:
        self.ids = roster.meters
        self._position = {name: position for position, name in enumerate(self.ids)}
        self.concentrators = {name: np.sort(self.find(ids)) for name, ids in roster.concentrators.items()}
        self._names = list(self.concentrators)
        self._via = np.full(len(self.ids), _ALONE)
        for number, positions in enumerate(self.concentrators.values()):
            self._via[positions] = number
        self.alone: Positions = np.flatnonzero(self._via == _ALONE)
        self._lone = {self.ids[position]: position for position in self.alone.tolist()}
        self._stays = [(stay, self.find(stay.meters)) for stay in roster.stays]
        self._max_kw = np.full(len(self.ids), roster.max_kw or np.inf)
        for capacity in roster.capacities:
            self._max_kw[self.find(capacity.meters)] = capacity.max_kw
        self._least_kw = float(self._max_kw.min(initial=np.inf))
        #: The concentrators whose last action asked for packed batches.
        self.packing: set[str] = set()
        # Batches name the same meters day after day.
        self.listed = lru_cache(_MOST_BATCHES)(self._listed)
        self._joined = lru_cache(_MOST_BATCHES)(self._join)

    def expected_on(self, day: int) -> Bools:
        expected = np.ones(len(self.ids), bool)
        for stay, positions in self._stays:
            expected[positions] = stay.covers(day)
        return expected

    def any_carries(self, load_kwh: list[float]) -> bool:
        """Whether even the smallest connection does. For one load it is far quicker than `over_capacity`."""
        return max(load_kwh) <= self._least_kw * 24 / len(load_kwh)

    def over_capacity(self, positions: Positions, load_kwh: Floats) -> dict[int, Rejected]:
        """Those whose connections cannot carry it. The load is by household and slot."""
        hours = 24 / load_kwh.shape[1]
        most_kwh = with_slack(hours) * self._max_kw[positions] + _ROUNDING_KWH
        if not len(positions) or load_kwh.max() <= most_kwh.min():
            return {}
        rows = np.flatnonzero(load_kwh.max(axis=1) > most_kwh)
        return {
            position: Rejected(
                "capacity",
                f"slot {load.argmax()} has {load.max():.6g} kWh, which is {load.max() / hours:.6g} kW, and "
                f"the connection carries {self._max_kw[position]:g}. Check the unit, or raise max_kw",
            )
            for position, load in zip(positions[rows].tolist(), load_kwh[rows], strict=True)
        }

    def check_capacity(self, positions: Positions, load_kwh: Floats) -> None:
        """The load is by weekday, household and slot."""
        for rejected in self.over_capacity(positions, load_kwh.max(axis=0)).values():
            raise rejected

    def knows(self, role: str, name: str) -> bool:
        return name in (self._lone if role == "meter" else self.concentrators)

    def lone(self, name: str) -> int:
        return self._lone[name]

    def behind(self, concentrator: str, ids: Iterable[str]) -> Positions:
        """A concentrator may speak only for its own meters."""
        try:
            positions = self.find(ids)
            if not len(positions) or (self._via[positions] == self._names.index(concentrator)).all():
                return positions
        except KeyError:
            pass
        raise Rejected("stranger", "it speaks for a meter that is not its own")

    def joined(self, positions: Positions) -> str:
        """Their ids, as a batch of protocol 2 lists them."""
        return self._joined(positions.tobytes())

    def concentrator_of(self, position: int) -> str | None:
        return None if self._via[position] == _ALONE else self._names[self._via[position]]

    def senders(self, households: Bools) -> list[str]:
        """The lone meters and concentrators that speak for these households."""
        lone = [self.ids[position] for position in self.alone[households[self.alone]]]
        return lone + [name for name, positions in self.concentrators.items() if households[positions].any()]

    def named(self, households: Bools, most: int = 10) -> str:
        positions = np.flatnonzero(households)
        more = f" and {len(positions) - most} more" if len(positions) > most else ""
        return ", ".join(self.ids[position] for position in positions[:most]) + more

    def _listed(self, concentrator: str, ids: str) -> Positions:
        positions = self.behind(concentrator, ids.split(" "))
        if len(np.unique(positions)) < len(positions):
            raise Rejected("impossible", "it lists a meter twice")
        return positions

    def _join(self, positions: bytes) -> str:
        return " ".join([self.ids[position] for position in np.frombuffer(positions, np.intp).tolist()])

    def find(self, ids: Iterable[str]) -> Positions:
        return np.fromiter(map(self._position.__getitem__, ids), np.intp)
