"""Which signals a scenario asks for, on which day, and for which process."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ndsm_lab.faults.aim import Aimed, Timed
from ndsm_lab.faults.process import Freeze, KillUtility, ProcessFault

UTILITY = "ndsm-utility"
BROKER = "ndsm-broker"


class Blow(NamedTuple):
    fault: ProcessFault
    #: A meter's id, or the name of the process.
    target: str
    process: str


class Schedule:
    """`hosted` gives the meters of each process."""

    def __init__(
        self, faults: Iterable[Timed], seed: int, days: int, hosted: Mapping[str, Sequence[str]]
    ) -> None:
        self._seed, self._days = seed, days
        self._possible = [
            (fault, _blows(fault, hosted)) for fault in faults if isinstance(fault, ProcessFault)
        ]

    def on(self, day: int) -> list[Blow]:
        return [
            blow
            for fault, blows in self._possible
            if fault.holds_on(day)
            for blow in blows
            if fault.draws(self._seed, day, blow.target)
        ]

    def next_day(self, first: int) -> int | None:
        """The first day with a signal, from `first` on."""
        return next(filter(self.on, range(first, self._days)), None) if self._possible else None

    def freezes_all_day(self, process: str, day: int) -> bool:
        return any(
            isinstance(fault, Freeze) and fault.seconds is None and struck == process
            for fault, _, struck in self.on(day)
        )


def _blows(fault: ProcessFault, hosted: Mapping[str, Sequence[str]]) -> list[Blow]:
    if isinstance(fault, Aimed):
        return [
            Blow(fault, name, host) for host, ids in hosted.items() for name in ids if fault.aims_at(name)
        ]
    process = UTILITY if isinstance(fault, KillUtility) else BROKER
    return [Blow(fault, process, process)]
