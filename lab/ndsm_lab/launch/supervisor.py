"""Keeps a run's children going: restarts one that was killed, and reports one that gave up."""

import asyncio
import json
import logging
import shutil
from collections import Counter
from collections.abc import Coroutine, Sequence
from typing import Any

from ndsm.errors import InputError, NdsmError
from ndsm_broker.files import write_private
from ndsm_broker.local import LocalBroker
from ndsm_lab.faults.schedule import BROKER, UTILITY
from ndsm_lab.launch.job import Job, Order, error_file
from ndsm_lab.launch.processes import KILL, Process, Processes
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.system.threads import in_thread

__all__ = ["BROKER", "MOST_RESTARTS", "UTILITY", "Supervisor"]

MOST_RESTARTS = 5
_POLL_SECONDS = 0.05

log = logging.getLogger(__name__)


class Supervisor:
    """`processes.json` in the run's folder names the process id of each child, and of the broker."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._jobs = folder.path.absolute() / ".jobs"
        shutil.rmtree(self._jobs, ignore_errors=True)  # A killed launcher leaves it behind.
        self._jobs.mkdir(mode=0o700, exist_ok=True)
        self.processes = Processes(folder.logs / "output.log")
        self.running: dict[str, Process] = {}
        self._restarts: Counter[str] = Counter()
        self._tasks: set[asyncio.Task[None]] = set()
        self._keepers: dict[str, asyncio.Task[None]] = {}
        self._broker: LocalBroker | None = None
        self._broker_is_starting = False
        #: Whose present process the scenario has killed. Such an end does not count towards the bound.
        self._scripted: set[str] = set()
        self._listing: asyncio.Handle | None = None
        #: Done when the utility has finished the run, or holds the error of the first child to give up.
        self.outcome: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def start(self, name: str, job: Job) -> None:
        order = Order(job_file=self._jobs / f"{name}.json", endpoints=job.endpoints)
        write_private(order.job_file, job.model_dump_json())
        self._keepers[name] = self.attend(self._keep_going(name, order, forked=job.host is not None))

    def watch(self, broker: LocalBroker) -> None:
        self._broker = broker
        self.attend(self._keep_broker_going(broker))

    def attend(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run it until the stop. Its failure is the run's."""
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._note_failure)
        return task

    async def live(self, name: str) -> Process | None:
        """A child's process, once it has one. None if it has ended for good."""
        while not self._keepers[name].done():
            if (process := self.running.get(name)) and not process.ended.done():
                return process
            await asyncio.sleep(_POLL_SECONDS)
        return None

    async def let_end(self, names: Sequence[str], seconds: float) -> None:
        if names:
            ended, _ = await asyncio.wait([self._keepers[name] for name in names], timeout=seconds)
            for keeper in ended:
                if not keeper.cancelled() and isinstance(error := keeper.exception(), InputError):
                    raise error

    async def kill(self, name: str) -> int | None:
        """Kill a child or the broker for the scenario, and return the process id that it had."""
        if name == BROKER:
            assert self._broker
            while (pid := self._broker.pid) is None or self._broker_is_starting:
                await asyncio.sleep(_POLL_SECONDS)
            self._scripted.add(name)
            self._broker.kill()
            return pid
        if process := await self.live(name):
            self._scripted.add(name)
            process.signal(KILL)
        return process.pid if process else None

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self.processes.stop()
        if self._listing:
            self._listing.cancel()
        if not self.outcome.cancel() and not self.outcome.cancelled():
            self.outcome.exception()  # Marks it as seen, where the run was stopped for another cause.
        shutil.rmtree(self._jobs, ignore_errors=True)
        (self._folder.path / "processes.json").unlink(missing_ok=True)

    async def _keep_going(self, name: str, order: Order, forked: bool) -> None:
        while True:
            process = (
                await self.processes.start_meters(order) if forked else self.processes.start_fresh(order)
            )
            self.running[name] = process
            self._list_soon()
            status = await asyncio.shield(process.ended)
            if status == 0:
                if name == UTILITY and not self.outcome.done():
                    self.outcome.set_result(None)
                return
            if error_file(order.job_file).exists():
                # A meter that leaves because the utility gave up has less to tell than the utility.
                message = error_file(order.job_file).read_text(encoding="utf-8")
                if message.startswith("The utility gave up"):
                    return
                raise (InputError if status == InputError.exit_status else NdsmError)(message)
            if not self._may_restart(name, f"ended with status {status}"):
                return

    async def _keep_broker_going(self, broker: LocalBroker) -> None:
        while True:
            self._list_soon()
            while broker.running:
                await asyncio.sleep(_POLL_SECONDS)
            self._may_restart(BROKER, "ended")
            self._broker_is_starting = True
            await in_thread(broker.start)
            self._broker_is_starting = False

    def _may_restart(self, name: str, end: str) -> bool:
        if name in self._scripted:
            self._scripted.remove(name)
            return True
        self._restarts[name] += 1
        if self._restarts[name] <= MOST_RESTARTS:
            log.warning("%s %s, and is restarted.", name, end)
            return True
        problem = f"{name} ended {self._restarts[name]} times, and is not restarted again."
        if name in (UTILITY, BROKER):
            raise NdsmError(f"{problem} See {self._folder.logs}, then continue with --resume.")
        log.warning("%s Its meters are silent from now on.", problem)
        return False

    def _note_failure(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self.outcome.done():
            self.outcome.set_exception(error)

    def _list_soon(self) -> None:
        self._listing = self._listing or asyncio.get_running_loop().call_soon(self._list)

    def _list(self) -> None:
        self._listing = None
        pids = {name: process.pid for name, process in self.running.items()}
        if self._broker and (pid := self._broker.pid):
            pids[BROKER] = pid
        with self._folder.writing("processes.json") as file:
            json.dump(pids, file, indent=2)
