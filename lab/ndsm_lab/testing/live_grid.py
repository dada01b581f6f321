"""A real grid on a thread of its own, so that a test may block, or run any event loop."""

import asyncio
import threading
from collections.abc import Coroutine, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ndsm import topics
from ndsm.endpoint import Address
from ndsm.errors import InputError, NdsmError
from ndsm_broker.local import Engine
from ndsm_lab.launch.grid import Grid, Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.idle_faults import warn_of_idle_faults
from ndsm_lab.results.result import Result
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.reading import load_scenario
from ndsm_lab.testing.played_meter import PlayedMeter

Value = TypeVar("Value")


@dataclass(frozen=True)
class Login:
    """All that an MQTT client needs in order to be one meter."""

    host: str
    port: int
    username: str
    password: str = field(repr=False)
    #: What every topic starts with, such as `ndsm/local/`.
    root: str


class LiveGrid:
    def __init__(
        self,
        scenario: Scenario | str | Path | None,
        yours: str | Sequence[str],
        engine: Engine | None,
        out: Path,
    ) -> None:
        self._fleet = resolve(
            load_scenario(scenario) if isinstance(scenario, str | Path) else scenario or Scenario()
        )
        taken = frozenset([yours] if isinstance(yours, str) else yours)
        if unknown := sorted(taken.difference(self._fleet.ids)):
            raise InputError(f"yours: {unknown[0]!r} is not a meter. Ids look like {self._fleet.ids[0]}.")
        self._yours = taken.union(*(members.ids for members in self._fleet.groups if members.group.external))
        self._folder = RunFolder(out)
        self._folder.claim(self._fleet)
        self._started: Future[Grid] = Future()
        self._ended: Future[None] = Future()
        self._loop = asyncio.SelectorEventLoop()
        self._task = self._loop.create_task(self._serve(Launch(engine=engine, without=taken)))
        self._thread = threading.Thread(target=self._run_loop, daemon=True)
        self._thread.start()
        try:
            self._grid = self._started.result()
        except BaseException:
            self.close()
            raise

    @property
    def folder(self) -> Path:
        return self._folder.path

    def login(self, meter: str) -> Login:
        """For attaching a client of your own as this meter."""
        endpoint = self._grid.access.endpoint(self._checked(meter))
        address = Address.parse(endpoint.urls[0])
        return Login(address.host, address.port, meter, endpoint.password or "", topics.root(endpoint.grid))

    def play(self, meter: str) -> PlayedMeter:
        """Connect this meter. It enrols and offers as the scenario says, and the test decides each day."""
        self._checked(meter)
        households = self._fleet.households()
        household = next(each for each in households if each.id == meter)
        played = PlayedMeter(household, self._grid, self._call)
        self._call(played.connect())
        self._ended.add_done_callback(played.end)
        return played

    def result(self) -> Result:
        """Wait for the last day. Raises what the run failed with."""
        self._ended.result()
        warn_of_idle_faults(self._fleet, self._folder)
        return Result.export(self._folder)

    def close(self) -> None:
        with suppress(RuntimeError):  # The loop has closed by itself.
            self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join()

    def _checked(self, meter: str) -> str:
        if meter not in self._yours:
            raise InputError(f"{meter!r} is not left to the test. Start the grid with yours={meter!r}.")
        return meter

    def _call(self, work: Coroutine[Any, Any, Value]) -> Value:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _run_loop(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._task]))

    async def _serve(self, launch: Launch) -> None:
        try:
            async with launched(self._fleet, self._folder, launch) as grid:
                self._started.set_result(grid)
                try:
                    await grid.finished()
                    self._ended.set_result(None)
                except NdsmError as error:
                    self._ended.set_exception(error)
                # The broker stays, so that the test's own client hears the end and leaves in peace.
                await asyncio.Event().wait()
        except BaseException as error:
            cause = (
                error if isinstance(error, Exception) else NdsmError("The grid was closed before its end.")
            )
            for future in (self._started, self._ended):
                if not future.done():
                    future.set_exception(cause)
