"""Faults of processes: the signals that the launcher sends as a day opens."""

import logging
from collections.abc import Iterable
from typing import Literal

from ndsm_lab.faults.base import MeterFault, Outage, TimedFault

log = logging.getLogger(__name__)


class ProcessFault(TimedFault):
    pass


class Kill(ProcessFault, MeterFault):
    """SIGKILL for the process that runs the meter."""

    kind: Literal["kill"] = "kill"


class Freeze(ProcessFault, Outage):
    """SIGSTOP for the meter's process, and later SIGCONT."""

    kind: Literal["freeze"] = "freeze"


class KillUtility(ProcessFault):
    """SIGKILL for the utility."""

    kind: Literal["kill-utility"] = "kill-utility"


class KillBroker(ProcessFault):
    """SIGKILL for the broker."""

    kind: Literal["kill-broker"] = "kill-broker"


def warn_of_unsent_signals(faults: Iterable[TimedFault]) -> None:
    if kinds := sorted({fault.kind for fault in faults if isinstance(fault, ProcessFault)}):
        log.warning("Only `ndsm run` sends signals, so %s does not strike here.", " or ".join(kinds))
