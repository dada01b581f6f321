"""Names the faults that a finished run never met, lest it be taken for proof that they do no harm."""

import logging
from collections.abc import Iterator, Sequence

from ndsm_lab.faults.base import MeterFault, TimedFault
from ndsm_lab.faults.directives import faults_of
from ndsm_lab.faults.household import Curtail, Deviate, Misreport, Overstate, Partial
from ndsm_lab.faults.journal import FILE_NAME, struck_days
from ndsm_lab.faults.message import MessageFault
from ndsm_lab.faults.process import ProcessFault
from ndsm_lab.faults.schedule import SignalSchedule
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet

_MOST_NAMED = 10

log = logging.getLogger(__name__)


def warn_of_idle_faults(fleet: Fleet, folder: RunFolder) -> None:
    """Only for a run whose meters wrote to the folder's journal."""
    problems = list(_problems(fleet, folder))
    for problem in problems[:_MOST_NAMED]:
        log.warning("warning: %s", problem)
    if len(problems) > _MOST_NAMED:
        log.warning("warning: and so for %d more faults.", len(problems) - _MOST_NAMED)


def _problems(fleet: Fleet, folder: RunFolder) -> Iterator[str]:
    with folder.read_ledger() as ledger:
        injected = faults_of(ledger.directives())
    faults: list[tuple[str, TimedFault]] = [
        *((f"faults[{number}]", fault) for number, fault in enumerate(fleet.scenario.faults)),
        *(("an injected fault", fault) for fault in injected),
    ]
    journal = struck_days(folder.logs / FILE_NAME) if faults else {}
    for place, fault in faults:
        who = f"{fault.kind} of {fault.meter}" if isinstance(fault, MeterFault) else fault.kind
        struck = _days_struck(fault, fleet, journal)
        missed = sorted(set(fault.days or ()) - struck) if fault.probability == 1 else []
        if not struck:
            days = fault.days or [fault.from_day or 0]
            yield f"{place} ({who}) never struck. {_cause(fault, days, fleet.scenario.days)}"
        elif missed := [day for day in missed if day < fleet.scenario.days and fault.holds_on(day)]:
            named = ", ".join(map(str, missed[:_MOST_NAMED])) + " and others" * (len(missed) > _MOST_NAMED)
            cause = _cause(fault, missed, fleet.scenario.days)
            yield f"{place} ({who}) did not strike on day{'s' * (len(missed) > 1)} {named}. {cause}"


def _days_struck(fault: TimedFault, fleet: Fleet, journal: dict[str, dict[str, set[int]]]) -> set[int]:
    scenario = fleet.scenario
    if isinstance(fault, ProcessFault):
        # A simulation sends no signals, so its journal has none.
        schedule = SignalSchedule([fault], scenario.seed, scenario.days, {"": fleet.ids})
        return set(filter(schedule.on, range(scenario.days)))
    assert isinstance(fault, MeterFault)
    aimed = (days for meter, days in journal.get(fault.kind, {}).items() if fault.aims_at(meter))
    return set(filter(fault.holds_on, set[int]().union(*aimed)))


def _cause(fault: TimedFault, days: Sequence[int], run_days: int) -> str:
    if min(days) >= run_days:
        return f"The run's last day is {run_days - 1}. Play more days, or choose an earlier one."
    if not any(map(fault.holds_on, days)):
        return "Its days lie outside its from_day and for_days. Give one or the other."
    if isinstance(fault, Deviate | Partial | Curtail):
        needs = "It strikes only on a day when the meter is asked to shift: see `asked` in meters.csv."
    elif isinstance(fault, Overstate):
        needs = "It strikes only when a plan is made, on mean days, under a mechanism other than ndsm."
    elif isinstance(fault, Misreport):
        needs = "It strikes only when a plan is made: on day 0, and when a season or the households change."
    elif isinstance(fault, MessageFault):
        needs = "It needs a message on its days, and enrolments and offers are sent only for a plan."
    else:
        needs = "Check that its meter is on the grid on its days, and that no other fault silences it."
    return needs + " Its probability may also have spared it." * (fault.probability < 1)
