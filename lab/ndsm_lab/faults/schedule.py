"""Which signals a scenario asks for, on which day, and for which process."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ndsm_lab.faults.base import MeterFault, TimedFault
from ndsm_lab.faults.process import Freeze, KillUtility, ProcessFault

UTILITY = "ndsm-utility"
BROKER = "ndsm-broker"


class ProcessSignal(NamedTuple):
    fault: ProcessFault
    #: A meter's id, or the name of the process.
    target: str
    process: str


class SignalSchedule:
    """`hosted` gives the meters of each process."""

    def __init__(
        self, faults: Iterable[TimedFault], seed: int, days: int, hosted: Mapping[str, Sequence[str]]
    ) -> None:
        self._seed, self._days = seed, days
        self._possible = [
            (fault, _signals(fault, hosted)) for fault in faults if isinstance(fault, ProcessFault)
        ]

    def on(self, day: int) -> list[ProcessSignal]:
        return [
            process_signal
            for fault, process_signals in self._possible
            if fault.holds_on(day)
            for process_signal in process_signals
            if fault.draws(self._seed, day, process_signal.target)
        ]

    def next_day(self, first: int) -> int | None:
        """The first day with a signal, from `first` on."""
        return next(filter(self.on, range(first, self._days)), None) if self._possible else None

    def freezes_all_day(self, process: str, day: int) -> bool:
        return any(
            isinstance(fault, Freeze) and fault.seconds is None and struck == process
            for fault, _, struck in self.on(day)
        )


def _signals(fault: ProcessFault, hosted: Mapping[str, Sequence[str]]) -> list[ProcessSignal]:
    if isinstance(fault, MeterFault):
        return [
            ProcessSignal(fault, name, host)
            for host, ids in hosted.items()
            for name in ids
            if fault.aims_at(name)
        ]
    process = UTILITY if isinstance(fault, KillUtility) else BROKER
    return [ProcessSignal(fault, process, process)]
