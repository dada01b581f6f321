"""Every kind of fault, as a scenario or an operator writes it."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ndsm_lab.faults.household import Deviate, Misreport, Overdraw, Partial, Silent


def _plain_kind(fault: Any) -> Any:
    if isinstance(fault, dict) and isinstance(kind := fault.get("kind"), str):
        return fault | {"kind": "-".join(kind.lower().replace("_", " ").split())}
    return fault


Fault = Annotated[
    Deviate | Partial | Overdraw | Silent | Misreport,
    Field(discriminator="kind"),
    BeforeValidator(_plain_kind),
]
