"""The fault that an operator's directive stands for. Hosts and the replay both read it here."""

import logging
from collections.abc import Iterable
from functools import lru_cache

from pydantic import ValidationError

from ndsm.messages import Directive
from ndsm.settings_model import SettingsModel
from ndsm_lab.faults.base import MeterFault
from ndsm_lab.faults.household import Misreport
from ndsm_lab.faults.kinds import Fault
from ndsm_lab.faults.process import ProcessFault

log = logging.getLogger(__name__)


class Injected(SettingsModel):
    fault: Fault


def first_day(fault: MeterFault, directed_on: int) -> int:
    # That day's offers may be in already, so only a later plan is sure to get the false one.
    return max(fault.from_day or 0, directed_on + isinstance(fault, Misreport))


def faults_of(directives: Iterable[Directive]) -> list[MeterFault]:
    return [fault for directive in directives if (fault := _fault_of(directive.model_dump_json()))]


# A process with a thousand connections reads each directive once.
@lru_cache(maxsize=4096)
def _fault_of(text: str) -> MeterFault | None:
    directive = Directive.model_validate_json(text)
    try:
        fault = Injected.model_validate({"fault": directive.content}).fault
    except ValidationError:
        fault = None
    if not isinstance(fault, MeterFault) or isinstance(fault, ProcessFault):
        log.warning("Directive %r is no fault of households or messages, and is ignored.", directive.id)
        return None
    return fault.model_copy(update={"from_day": first_day(fault, directive.day)})
