"""Keeps a run's children going: restarts one that was killed, and reports one that gave up."""

import asyncio
import json
import logging
import shutil
from collections import Counter

from ndsm.errors import InputError, NdsmError
from ndsm_broker.files import write_private
from ndsm_lab.launch.job import Job, error_file
from ndsm_lab.launch.processes import Process, Processes
from ndsm_lab.results.folder import RunFolder

UTILITY = "ndsm-utility"
MOST_RESTARTS = 5

log = logging.getLogger(__name__)


class Supervisor:
    """`processes.json` in the run's folder names each running child's process id."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._jobs = folder.path.absolute() / ".jobs"
        self._jobs.mkdir(mode=0o700, exist_ok=True)
        self.processes = Processes(folder.logs / "output.log")
        self.running: dict[str, Process] = {}
        self._restarts: Counter[str] = Counter()
        self._tasks: list[asyncio.Task[None]] = []
        self._listing: asyncio.Handle | None = None
        #: Done when the utility has finished the run, or holds the error of the first child to give up.
        self.outcome: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def start(self, name: str, job: Job) -> None:
        write_private(self._jobs / f"{name}.json", job.model_dump_json())
        self._tasks.append(task := asyncio.create_task(self._keep_going(name)))
        task.add_done_callback(self._note_failure)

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

    async def _keep_going(self, name: str) -> None:
        job_file = self._jobs / f"{name}.json"
        while True:
            is_utility = name == UTILITY
            process = (
                self.processes.start_fresh(job_file)
                if is_utility
                else await self.processes.start_meters(job_file)
            )
            self.running[name] = process
            self._list_soon()
            status = await asyncio.shield(process.ended)
            if status == 0:
                if is_utility and not self.outcome.done():
                    self.outcome.set_result(None)
                return
            if error_file(job_file).exists():
                # A meter that leaves because the utility gave up has less to tell than the utility.
                message = error_file(job_file).read_text(encoding="utf-8")
                if message.startswith("The utility gave up"):
                    return
                raise (InputError if status == InputError.exit_status else NdsmError)(message)
            if not self._may_restart(name, status):
                return

    def _may_restart(self, name: str, status: int) -> bool:
        self._restarts[name] += 1
        if self._restarts[name] <= MOST_RESTARTS:
            log.warning("%s ended with status %d, and is restarted.", name, status)
            return True
        problem = f"{name} ended {self._restarts[name]} times, and is not restarted again."
        if name == UTILITY:
            raise NdsmError(f"{problem} See {self._folder.logs}, then continue with --resume.")
        log.warning("%s Its meters are silent from now on.", problem)
        return False

    def _note_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) and not self.outcome.done():
            self.outcome.set_exception(error)

    def _list_soon(self) -> None:
        self._listing = self._listing or asyncio.get_running_loop().call_soon(self._list)

    def _list(self) -> None:
        self._listing = None
        with self._folder.writing("processes.json") as file:
            json.dump({name: process.pid for name, process in self.running.items()}, file, indent=2)
