"""Applies a fault to a fleet that is running."""

import asyncio
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from ndsm import topics
from ndsm.errors import InputError
from ndsm_lab.control.operator import Operator
from ndsm_lab.faults.base import MeterFault
from ndsm_lab.faults.directives import Injected, first_day
from ndsm_lab.faults.hosted_meters import listed_in
from ndsm_lab.faults.process import ProcessFault
from ndsm_lab.scenario.problems import describe

# Nothing marks the end of the retained statuses, so only time shows that a meter is not among them.
_LISTING_SECONDS = 2


async def inject(
    operator: Operator,
    fault: dict[str, Any],
    *,
    for_days: int | None = None,
    meters: Sequence[str] | None = None,
) -> int:
    """Direct a fault, written as in a scenario, and return the first day on which it holds.

    Unless it names its days, it holds from the next day to open, `for_days` long or to the end.
    `meters` are the ids that it may aim at; without them, the grid is asked. Raises `InputError`.
    """
    checked = injectable(fault if for_days is None else fault | {"for_days": for_days})
    if meters is None:
        meters = await _hosted_meters(operator, checked)
    if operator.programme and operator.programme.stage in ("finished", "failed"):
        raise InputError("The run has ended. Put the fault in a scenario, or inject it into a running grid.")
    check_aim(checked, meters)
    day = min(filter(checked.holds_on, checked.days)) if checked.days else checked.from_day
    content = checked.model_dump(mode="json", exclude_none=True)
    ack = await operator.request("direct", day=day, content=content)
    if not ack.accepted:
        raise InputError(f"The utility refused the fault. {ack.reason}")
    return first_day(checked, ack.day)


def status_topics(meter: str) -> list[str]:
    """For an operator to read `also`, since some brokers send a retained status only to its own topic."""
    return [topics.own("meter", meter, "status")] if re.fullmatch(topics.NAME_PATTERN, meter) else []


def injectable(fault: dict[str, Any]) -> MeterFault:
    try:
        checked = Injected.model_validate({"fault": fault}).fault
    except ValidationError as error:
        problems = [each.removeprefix("fault.").removeprefix("fault: ") for each in describe(error, Injected)]
        raise InputError.listing("The fault", problems) from None
    if isinstance(checked, ProcessFault):
        raise InputError(
            f"{checked.kind} is a signal, which only the launcher sends. Put it in the scenario, or send "
            "one yourself to a process in the run's processes.json."
        )
    if checked.days and checked.for_days:
        raise InputError("The fault has both days and for_days. Keep one.")
    if checked.days and not any(map(checked.holds_on, checked.days)):
        raise InputError("The fault's days are all before its from_day. Keep one of the two.")
    return checked


def check_aim(fault: MeterFault, meters: Sequence[str]) -> None:
    if not any(map(fault.aims_at, meters)):
        some = f"Ids look like {', '.join(sorted(meters)[:3])}." if meters else "None is on the grid."
        raise InputError(f"{fault.meter!r} matches no meter that ndsm runs. {some}")


async def _hosted_meters(operator: Operator, fault: MeterFault) -> list[str]:
    meters: list[str] = []
    read: set[str] = set()

    def found() -> bool:
        if operator.programme is None:
            return False
        fresh = operator.heard.keys() - read
        read.update(fresh)
        more = listed_in([operator.heard[topic] for topic in fresh], operator.programme.run)
        meters.extend(more)
        return any(map(fault.aims_at, more))

    with suppress(TimeoutError):
        async with asyncio.timeout(_LISTING_SECONDS):
            await operator.until(found)
    if operator.programme is None:
        raise InputError("No run is going on at this broker. Start one, or check the grid's name.")
    retained = {topic for topic, envelope in operator.heard.items() if envelope.retain}
    if not meters and retained <= {topics.UTILITY_STATUS}:
        raise InputError(
            f"{fault.meter!r} matches no meter that the broker lists. None is on the grid, or the broker "
            "sends no retained messages to wildcards, like RabbitMQ (`ndsm doctor` tells). In that case give "
            "the run's folder, or the whole id of a meter with its own connection."
        )
    return meters
