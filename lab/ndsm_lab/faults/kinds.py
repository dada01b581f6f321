"""Every kind of fault, as a scenario or an operator writes it."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ndsm_lab.faults.household import (
    Curtail,
    Deviate,
    Inflate,
    Misreport,
    Overdraw,
    Overstate,
    Partial,
    Silent,
)
from ndsm_lab.faults.message import Corrupt, Delay, Drop, Duplicate, Partition, Reorder
from ndsm_lab.faults.process import Freeze, Kill, KillBroker, KillUtility


def _plain_kind(fault: Any) -> Any:
    if isinstance(fault, dict) and isinstance(kind := fault.get("kind"), str):
        return fault | {"kind": "-".join(kind.lower().replace("_", " ").split())}
    return fault


_OfHouseholds = Deviate | Partial | Overdraw | Curtail | Inflate | Overstate | Silent | Misreport
_OfMessages = Drop | Delay | Duplicate | Reorder | Corrupt | Partition
_OfProcesses = Kill | Freeze | KillUtility | KillBroker

Fault = Annotated[
    _OfHouseholds | _OfMessages | _OfProcesses,
    Field(discriminator="kind"),
    BeforeValidator(_plain_kind),
]
