"""The monitor as a stream of JSON lines on standard output."""

import asyncio
import logging
import os
import select
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm.messages import Programme
from ndsm_views.monitor.events import Event, SeenMessage
from ndsm_views.monitor.filter import Filter
from ndsm_views.monitor.recording import Recording
from ndsm_views.monitor.tap import Listener, tapping

MOST_WAITING_BYTES = 32 * 1024 * 1024
_IDLE_SECONDS = 0.2
_GOODBYE_SECONDS = 1

log = logging.getLogger(__name__)


class Output:
    """Writes from a thread, so that a slow reader holds up neither the broker nor a recording."""

    def __init__(self, descriptor: int, on_end: Callable[[], object]) -> None:
        self._descriptor, self._on_end = descriptor, on_end
        self._lines: SimpleQueue[bytes | None] = SimpleQueue()
        # Each thread adds to only one of these.
        self._queued_bytes = self._written_bytes = 0
        self.skipped = 0
        self.error: NdsmError | None = None
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.thread.start()

    def put(self, line: bytes) -> None:
        if self._queued_bytes - self._written_bytes < MOST_WAITING_BYTES:
            self._queued_bytes += len(line)
            self._lines.put(line)
            return
        if not self.skipped:
            log.warning("The reader of the output is too slow, so messages are skipped. --record keeps all.")
        self.skipped += 1

    def close(self) -> None:
        self._lines.put(None)

    def _work(self) -> None:
        try:
            while lines := self._next_lines():
                _write(self._descriptor, data := b"".join(filter(None, lines)))
                self._written_bytes += len(data)
                if None in lines:
                    break
        except BrokenPipeError:
            pass
        except NdsmError as error:
            self.error = error
        with suppress(RuntimeError):  # The event loop has closed.
            self._on_end()

    def _next_lines(self) -> list[bytes | None]:
        """Empty if the reader has gone. One write for many keeps the threads out of each other's way."""
        while True:
            try:
                lines = [self._lines.get(timeout=_IDLE_SECONDS)]
                return lines + [self._lines.get() for _ in range(min(self._lines.qsize(), 1000))]
            except Empty:
                if _has_no_reader(self._descriptor):
                    return []


class _Ending:
    """A run says that it has ended. One that was stopped takes its broker along, and says nothing."""

    def __init__(self, run_has_stopped: Callable[[], bool]) -> None:
        self.reached = asyncio.Event()
        self._run_has_stopped = run_has_stopped
        self._connected = False
        self._under_way: str | None = None

    def take(self, event: Event) -> None:
        if not isinstance(event, SeenMessage):
            self._connected = event.up
        elif isinstance(programme := event.message, Programme):
            if programme.stage not in ("finished", "failed"):
                self._under_way = programme.run
            elif programme.run == self._under_way or not event.retained:
                log.info("The run has %s.", programme.stage)
                self.reached.set()
            else:
                log.info("This grid's last run has %s. Waiting for the next.", programme.stage)

    async def wait(self) -> None:
        while not self.reached.is_set():
            if not self._connected and self._run_has_stopped():
                log.info("The run has stopped.")
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(_IDLE_SECONDS):
                    await self.reached.wait()


async def stream_live(
    endpoint: Endpoint,
    wanted: Filter,
    listeners: Sequence[Listener],
    wait_seconds: float,
    run_has_stopped: Callable[[], bool],
) -> None:
    """Until the run ends, or the reader of the output does."""
    loop, ending, written = asyncio.get_running_loop(), _Ending(run_has_stopped), asyncio.Event()

    def take(event: Event) -> None:
        if isinstance(event, SeenMessage) and wanted.admits(event):
            output.put(event.json_line(endpoint.grid))

    def end() -> None:
        ending.reached.set()
        written.set()

    output = Output(sys.stdout.fileno(), lambda: loop.call_soon_threadsafe(end))
    try:
        async with tapping(endpoint, [*listeners, take, ending.take], wait_seconds) as task:
            log.info("Watching grid %s at %s.", endpoint.grid, ", ".join(endpoint.urls))
            task.add_done_callback(lambda _: ending.reached.set())
            await ending.wait()
        output.close()
        await written.wait()
    finally:
        output.close()
        output.thread.join(_GOODBYE_SECONDS)
        if output.skipped:
            log.warning("Skipped %d messages that the reader was too slow for.", output.skipped)
    if output.error:
        raise output.error


def stream_recording(recording: Recording, wanted: Filter) -> None:
    """As fast as the reader takes it, and nothing is skipped."""
    with suppress(BrokenPipeError):
        for event in recording.events():
            if isinstance(event, SeenMessage) and wanted.admits(event):
                _write(sys.stdout.fileno(), event.json_line(recording.grid))


def _write(descriptor: int, data: bytes) -> None:
    """Past Python's buffer, which would complain of a closed pipe on the way out."""
    rest = memoryview(data)
    try:
        while rest:
            try:
                rest = rest[os.write(descriptor, rest) :]
            except BlockingIOError:
                select.select([], [descriptor], [])
    except BrokenPipeError:
        raise
    except OSError as error:
        raise NdsmError(f"Cannot write the output: {error.strerror}.") from None


def _has_no_reader(descriptor: int) -> bool:
    if sys.platform == "win32":
        return False
    poll = select.poll()
    poll.register(descriptor, 0)
    return any(happened & (select.POLLERR | select.POLLHUP) for _, happened in poll.poll(0))
