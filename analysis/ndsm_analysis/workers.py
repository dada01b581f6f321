"""Spreads jobs over this machine's cores."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import Connection
from types import TracebackType
from typing import Any, Generic, Self, TypeVar

from threadpoolctl import threadpool_limits

from ndsm.errors import InputError, NdsmError
from ndsm_lab.system.limits import CAN_FORK

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Done = TypeVar("Done")

_shared: Any = None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(Generic[Shared]):
    """Each gets `shared` once, and one thread for its linear algebra. A single one works in this process.

    `work` is a function at the top of a module. Leaving the `with` block ends the workers at once.
    """

    def __init__(self, shared: Shared, count: int | None = None) -> None:
        if count is not None and count < 1:
            raise InputError(f"jobs: {count} is too few. Give 1 or more, or leave it out to use every core.")
        self._shared, self._count = shared, count or cores()
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        self._limits = threadpool_limits(1)
        if self._count > 1:
            if highspy := sys.modules.get("highspy"):
                highspy.Highs.resetGlobalScheduler(True)  # A fork would wait for threads that it lacks.
            context = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
            self._lifeline = context.Pipe(duplex=False)
            self._pool = ProcessPoolExecutor(self._count, context, _start, (self._shared, *self._lifeline))
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        if self._pool:
            for end in self._lifeline:
                end.close()
            self._pool.shutdown(cancel_futures=True)
        self._limits.restore_original_limits()

    def in_order(self, work: Callable[[Shared, Job], Done], jobs: Iterable[Job]) -> list[Done]:
        return [done for _, done in sorted(self.as_done(work, jobs), key=lambda pair: pair[0])]

    def as_done(self, work: Callable[[Shared, Job], Done], jobs: Iterable[Job]) -> Iterator[tuple[int, Done]]:
        """Each job's position, and what it gave."""
        if not self._pool:
            yield from enumerate(work(self._shared, job) for job in jobs)
            return
        try:
            with warnings.catch_warnings():
                # A notebook has threads, and a worker uses nothing of theirs.
                warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
                futures = {self._pool.submit(_do, work, job): number for number, job in enumerate(jobs)}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BrokenProcessPool:
            raise NdsmError(
                "A worker ended without a result. If it ran out of memory, lower --jobs."
            ) from None


def _start(shared: Any, watched: Connection, held: Connection) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    held.close()
    threading.Thread(target=_end_with, args=[watched], daemon=True).start()


def _end_with(lifeline: Connection) -> None:
    """It closes when the parent is done, or killed."""
    with suppress(EOFError):
        lifeline.recv()
    os._exit(0)


def _do(work: Callable[[Any, Job], Done], job: Job) -> Done:
    return work(_shared, job)
