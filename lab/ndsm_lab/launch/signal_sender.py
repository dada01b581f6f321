"""Sends a scenario's signals. It holds the run before each one's day, so that none lands on another."""

import asyncio
import logging
import signal
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from ndsm import topics
from ndsm.messages import Status
from ndsm.wire import Rejected, decode
from ndsm_lab.control.operator import Operator, earlier
from ndsm_lab.faults.journal import Journal, Strike
from ndsm_lab.faults.process import Freeze
from ndsm_lab.faults.schedule import BROKER, UTILITY, ProcessSignal, SignalSchedule
from ndsm_lab.hosting.placement import Placement
from ndsm_lab.launch.processes import Process
from ndsm_lab.launch.supervisor import Supervisor

# Only a guard: the wait ends as soon as everyone is back.
_RETURN_SECONDS = 30

log = logging.getLogger(__name__)


class SignalSender:
    def __init__(
        self,
        schedule: SignalSchedule,
        places: Sequence[Placement],
        operator: Operator,
        supervisor: Supervisor,
        journal: Journal,
    ) -> None:
        self._schedule, self._operator, self._supervisor = schedule, operator, supervisor
        self._journal = journal
        self._status_topics = {each.name: each.status_topics() for each in places}
        self._status_topics[UTILITY] = [topics.UTILITY_STATUS]
        self._freezes: Counter[Process] = Counter()
        self._frozen_all_day: set[Process] = set()

    async def run(self) -> None:
        """The utility must start with the hold of `operator.launcher_pause`, the first day with a signal."""
        operator = self._operator
        await operator.until(lambda: operator.pace is not operator.old_pace)
        while (day := await self._next_hold()) is not None:
            await self._send_signals(day)
            operator.launcher_pause = self._schedule.next_day(day + 1)

    async def _next_hold(self) -> int | None:
        """Let the run go on to the next signal's day, unless another operator asks for an earlier pause."""
        operator, day = self._operator, self._operator.launcher_pause

        def arrived() -> bool:
            pace = operator.pace
            return day is not None and pace is not None and pace.paused and pace.pause_at == day

        while not arrived():
            target, steered = earlier(day, operator.requested_pause), operator.steered
            if not await operator.hold(target) and target == day:
                log.warning("An operator resumed the run past day %s, so its signals come late.", day)
                break
            if day is None and operator.steered == steered:
                break
            await operator.until_retained(lambda: arrived() or operator.steered != steered)  # noqa: B023
        return day

    async def _send_signals(self, day: int) -> None:
        signals = self._schedule.on(day)
        # A resumed run is held before its meters have connected.
        everyone = [topic for each in self._status_topics.values() for topic in each]
        await self._await_all(everyone, self._operator.heard.__contains__)
        await self._kill(
            day,
            [each for each in signals if not isinstance(each.fault, Freeze)],
        )
        for fault, target, name in signals:
            if isinstance(fault, Freeze) and (process := await self._supervisor.live(name)):
                self._freeze(name, process, day, fault.seconds)
                self._note(Strike(day, fault.kind, target, f"process {process.pid}"))

    async def _kill(self, day: int, signals: list[ProcessSignal]) -> None:
        """The day opens when all are back, so that a restart takes nothing from the deadline."""
        names = dict.fromkeys(each.process for each in signals)
        leaving = self._connected() if BROKER in names else []
        before = {topic: self._connection(topic) for each in self._status_topics.values() for topic in each}
        pids = {name: await self._supervisor.kill(name) for name in names}
        for fault, target, name in signals:
            if pids[name]:
                self._note(Strike(day, fault.kind, target, f"process {pids[name]}"))
        leaving += [topic for name, pid in pids.items() if pid for topic in self._status_topics.get(name, ())]
        await self._await_all(leaving, lambda topic: self._connection(topic) not in (None, before[topic]))

    def _freeze(self, name: str, process: Process, day: int, seconds: float | None) -> None:
        process.signal(signal.SIGSTOP)
        if seconds is None:
            if process in self._frozen_all_day:
                return
            self._frozen_all_day.add(process)
        self._freezes[process] += 1
        echo = self._operator.heard.get(topics.UTILITY_ECHO)
        self._supervisor.attend(self._thaw(name, process, day, seconds, echo))

    async def _thaw(self, name: str, process: Process, day: int, seconds: float | None, echo: object) -> None:
        operator = self._operator
        if seconds is None:
            while self._schedule.freezes_all_day(name, day):
                await operator.until_retained(lambda: operator.price and operator.price.day >= day)  # noqa: B023
                day += 1
            self._frozen_all_day.remove(process)
        else:
            # The utility's next echo shows that the day has opened, which `day_seconds` can put off.
            await operator.until(lambda: operator.heard.get(topics.UTILITY_ECHO, echo) is not echo)
            await asyncio.sleep(seconds)
        self._freezes[process] -= 1
        if not self._freezes[process]:
            del self._freezes[process]
            process.signal(signal.SIGCONT)

    def _connected(self) -> list[str]:
        """The status topics of those who will reconnect by themselves."""
        return [
            topic
            for name, each in self._status_topics.items()
            if self._supervisor.running.get(name) not in self._freezes
            for topic in each
            if self._connection(topic)
        ]

    def _connection(self, topic: str) -> tuple[str, int] | None:
        with suppress(KeyError, Rejected):
            if (status := decode(self._operator.heard[topic], Status)).online:
                return status.instance, status.connection
        return None

    async def _await_all(self, status_topics: Iterable[str], is_there: Callable[[str], bool]) -> None:
        missing = list(status_topics)

        def all_there() -> bool:
            while missing and is_there(missing[-1]):
                missing.pop()
            return not missing

        try:
            async with asyncio.timeout(_RETURN_SECONDS):
                await self._operator.until_retained(all_there)
        except TimeoutError:
            log.warning("No word on %s within %d s. The run goes on.", missing[-1], _RETURN_SECONDS)

    def _note(self, strike: Strike) -> None:
        log.info("%s", strike)
        self._journal(strike)
