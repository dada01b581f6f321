"""What the buttons do."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from ndsm.errors import NdsmError
from ndsm.messages import Ack
from ndsm_lab.control.injection import inject
from ndsm_lab.faults.process import ProcessFault
from ndsm_utility.arrays import Bools
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanism_settings import NdsmSettings
from ndsm_utility.settings import Settings
from ndsm_views.dashboard.ledger_tail import LedgerTail
from ndsm_views.dashboard.live import DashboardOperator, Live
from ndsm_views.dashboard.story import Story
from ndsm_views.history import History

_MOST_DAYS_AHEAD = 200
#: For how long a household refuses where its next turn is not known.
_REFUSING_DAYS = 7
_PUNISHED_TO_THE_END = (
    "The punishment lasts to the end of the run, so nobody is asked, and nobody can refuse."
)


class ButtonRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: Literal["pause", "resume", "step", "refuse", "silence", "restart"]
    #: Without one, a fault goes to a household that is about to be asked.
    meter: str | None = None


class Controls:
    def __init__(self, ledger_tail: LedgerTail, live: Live, story: Story | None) -> None:
        self._ledger_tail, self._live, self._story = ledger_tail, live, story
        self._one_at_a_time = asyncio.Lock()

    def steering_operator(self) -> DashboardOperator | None:
        """The operator, if this folder's run can be steered from it now."""
        operator, history = self._live.operator, self._ledger_tail.history
        if not (operator and history and operator.online and operator.utility_online and operator.programme):
            return None
        is_over = operator.has_ended or self._ledger_tail.is_finished
        return operator if operator.programme.run == history.run and not is_over else None

    def pause_at(self, operator: DashboardOperator) -> int | None:
        """Where operators want a pause. The launcher also holds a run, for a moment, to send a signal."""
        if operator.steered or operator.pace is None:
            return operator.requested_pause
        faults = self._ledger_tail.fleet.scenario.faults if self._ledger_tail.fleet else ()
        may_be_a_hold = not operator.pace.paused and any(isinstance(fault, ProcessFault) for fault in faults)
        return None if may_be_a_hold else operator.pace.pause_at

    async def handle(self, button: ButtonRequest) -> str:
        """What was done, in words. Raises `NdsmError` with why nothing was."""
        if button.action == "restart":
            if not self._story:
                raise NdsmError("Only the demo can be restarted from its page.")
            self._story.wants_restart.set()
            return "Starting again."
        async with self._one_at_a_time:
            if not (operator := self.steering_operator()):
                raise NdsmError("The run is not going on, or its broker cannot be reached.")
            if button.action in ("refuse", "silence"):
                done = await self._inject_fault(operator, button)
                self._live.add_event("note", done)
                return done
            day = (await _granted(operator, button.action)).day
            said = {"pause": "Paused before", "resume": "Going on with", "step": "Playing"}
            return f"{said[button.action]} day {day}."

    async def _inject_fault(self, operator: DashboardOperator, button: ButtonRequest) -> str:
        """Only a household that is asked can refuse, so the fault is set for the day of its turn."""
        history, candidates = self._ledger_tail.history, self._candidates(button.meter)
        assert history
        settings = history.settings
        async with _held(operator, self.pause_at(operator), settings) as stays_paused:
            with Ledger.read(self._ledger_tail.folder.ledger) as ledger:
                if settings.protocol == 1:
                    days, meter = await _next_turn(ledger, candidates, button)
                else:
                    days, meter = _coming_days(ledger, history, candidates, button)
            kind = "deviate" if button.action == "refuse" else "silent"
            await inject(operator, {"kind": kind, "meter": meter, "days": days}, meters=[meter])
        day = days[0]
        if button.action == "refuse" and settings.protocol == 1:
            done = f"{meter} is set to refuse on day {day}, its next turn."
        elif button.action == "refuse":
            when = f"days {day} to {days[-1]}" if days[1:] else f"day {day}"
            done = f"{meter} is set to refuse if it is asked to shift on {when}."
        else:
            wait = settings.timing.deadline_seconds
            done = f"{meter} is set to be silent on day {day}. The utility will wait {wait:g} s for it."
        return done + " Step or resume to see it." * stays_paused

    def _candidates(self, meter: str | None) -> Bools:
        assert self._ledger_tail.history
        ids, fleet = self._ledger_tail.history.ids, self._ledger_tail.fleet
        groups = fleet.groups if fleet else ()
        external = {name for members in groups if members.group.external for name in members.ids}
        if meter is not None and self._ledger_tail.position(meter) is None:
            raise NdsmError(f"This run has no meter {meter[:64]!r}.")
        if meter in external:
            raise NdsmError(f"Someone else runs {meter}, so it takes no fault from here.")
        return np.array([name not in external and meter in (None, name) for name in ids])


async def _granted(operator: DashboardOperator, action: str, **fields: Any) -> Ack:
    ack = await operator.request(action, **fields)
    if not ack.accepted:
        raise NdsmError(ack.reason or "The utility said no.")
    return ack


@asynccontextmanager
async def _held(operator: DashboardOperator, before: int | None, settings: Settings) -> AsyncIterator[bool]:
    """Hold the run between two days, then let it go on as before. Yields whether it stays paused."""
    day = (await _granted(operator, "pause")).day
    try:
        async with asyncio.timeout(settings.timing.enrolment_seconds + 3 * settings.timing.deadline_seconds):
            await operator.until(
                lambda: (
                    operator.has_ended
                    or (operator.pace and operator.pace.paused and operator.pace.pause_at == day)
                )
            )
        if operator.has_ended:
            raise NdsmError("The run has ended.")
        yield before is not None and before <= day
    except TimeoutError:
        raise NdsmError("The day that is open has not ended. Try again when it has.") from None
    finally:
        if not operator.has_ended and not operator.task.done():
            await operator.request("resume", day=None if before is None else max(before, day))


def _coming_days(
    ledger: Ledger, history: History, candidates: Bools, button: ButtonRequest
) -> tuple[list[int], str]:
    """In protocol 2 no turn is known ahead, so it takes the household that has been asked most of late."""
    first, rules, homes = ledger.settled_days(), history.settings.mechanism, history.households
    likelihood = np.where(candidates, homes.asked_lately if homes.asked.any() else homes.shifts, -1)
    meter = history.ids[int(likelihood.argmax())]
    if not candidates.any():
        raise NdsmError("Someone else runs every meter, so none takes a fault from here.")
    if button.action == "silence":
        return [first], meter
    if history.states["punishing"] and isinstance(rules, NdsmSettings) and rules.punishment == "grim":
        raise NdsmError(_PUNISHED_TO_THE_END)
    if button.meter is None and not likelihood.max():
        raise NdsmError("Nobody has been asked to shift yet. Try again once somebody has.")
    return list(range(first, min(first + _REFUSING_DAYS, history.settings.days))), meter


async def _next_turn(ledger: Ledger, candidates: Bools, button: ButtonRequest) -> tuple[list[int], str]:
    """The first day on which one of the candidates is asked if all comply, and which one."""
    game, ids = ledger.game(), ledger.settings.roster.meters
    first, end = game.day, min(ledger.settings.days, game.day + _MOST_DAYS_AHEAD)
    answering = candidates & ~game.silent if button.meter is None else candidates
    punished = True
    for day, requests in zip(range(first, end), game.coming_requests(), strict=False):
        if len(asked := np.flatnonzero(requests & answering)):
            return [day], ids[asked[0]]
        punished = False
        await asyncio.sleep(0)
    if button.action == "silence" and answering.any():
        return [first], ids[int(answering.argmax())]
    if punished:
        raise NdsmError(_PUNISHED_TO_THE_END)
    who = f"{button.meter} is not" if button.meter else "No household is"
    raise NdsmError(f"{who} due to be asked up to day {end - 1}, and only one that is asked can refuse.")
