"""Who is on the roster, at which position, and through which connection."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ndsm.wire import Rejected
from ndsm_utility.arrays import Bools, Positions
from ndsm_utility.settings import Roster

_ALONE = -1
_MOST_BATCHES = 2048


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
        # Batches name the same meters day after day.
        self.listed = lru_cache(_MOST_BATCHES)(self._listed)
        self._joined = lru_cache(_MOST_BATCHES)(self._join)

    def expected_on(self, day: int) -> Bools:
        expected = np.ones(len(self.ids), bool)
        for stay, positions in self._stays:
            expected[positions] = stay.covers(day)
        return expected

    def knows(self, role: str, name: str) -> bool:
        return name in (self._lone if role == "meter" else self.concentrators)

    def lone(self, name: str) -> int:
        return self._lone[name]

    def behind(self, concentrator: str, ids: Iterable[str]) -> Positions:
        """A concentrator may speak only for its own meters."""
        try:
            positions = self.find(ids)
            if (self._via[positions] == self._names.index(concentrator)).all():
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
