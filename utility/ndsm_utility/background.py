"""Long work in a thread, so that the utility keeps its connection and goes on answering."""

from collections.abc import Callable, Generator
from concurrent.futures import Future, wait
from queue import SimpleQueue
from threading import Thread
from typing import Any

from ndsm_utility.game import T

#: How long the utility waits for the work at first, and then how often it looks.
LOOK_SECONDS = 0.02


class Background:
    """Unlike an executor's, its thread does not keep a stopped process alive."""

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        Thread(target=self._work, name="planning", daemon=True).start()

    def carry_out(self, work: Callable[[], T]) -> Generator[None, None, T]:
        """Yields for as long as it is not done."""
        future: Future[T] = Future()
        self._jobs.put((work, future))
        wait([future], LOOK_SECONDS)
        while not future.done():
            yield
        return future.result()

    def _work(self) -> None:
        while True:
            _settle(*self._jobs.get())


def _settle(work: Callable[[], T], future: Future[T]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)
