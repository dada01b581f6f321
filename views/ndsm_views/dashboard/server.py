"""Serves the dashboard from a thread of its own, so that it outlasts the run's event loop."""

import asyncio
import logging
import os
import re
import secrets
import signal
import socket
import threading
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import uvicorn

from ndsm.errors import InputError
from ndsm_broker.login import Access
from ndsm_lab.results.folder import RunFolder
from ndsm_views.assets import plotly_script
from ndsm_views.dashboard.live import AccessSource
from ndsm_views.dashboard.page_state import PageState
from ndsm_views.dashboard.routes import HEADERS, application, is_loopback
from ndsm_views.dashboard.story import Story

_REACHED_AT = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_GOODBYE_SECONDS = 1

log = logging.getLogger(__name__)


class Dashboard:
    def __init__(self, url: str, folder: RunFolder, source: AccessSource | None, story: Story | None) -> None:
        #: With the token in its fragment, which a browser sends to nobody.
        self.url = url
        self.ended: Future[None] = Future()
        self._access: Access | None = None
        self.page_state = PageState(folder, source or (lambda: self._access), story)

    @asynccontextmanager
    async def connected_to(self, access: Access) -> AsyncIterator[None]:
        """For a dashboard without a source of logins. It disconnects before the broker stops."""
        self._access = access
        try:
            yield
        finally:
            self._access = None
            while self.page_state.live.operator and not self.ended.done():
                await asyncio.sleep(0.02)

    def wait_until_stopped(self) -> None:
        """Until Ctrl-C or SIGTERM. Raises what the server failed with."""
        with suppress(KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            while True:
                # Without a timeout, Windows would not deliver Ctrl-C.
                with suppress(TimeoutError):
                    return self.ended.result(timeout=0.5)


@contextmanager
def serving(
    folder: RunFolder,
    source: AccessSource | None = None,
    host: str = "127.0.0.1",
    port: int = 0,
    story: Story | None = None,
) -> Iterator[Dashboard]:
    token, stop = _token(), threading.Event()
    plotly_script()

    def work(listener: socket.socket) -> None:
        try:
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                dashboard.ended.set_result(runner.run(_serve(dashboard.page_state, token, listener, stop)))
        except Exception as error:
            log.warning("The dashboard stopped: %r", error)
            dashboard.ended.set_exception(error)
        finally:
            listener.close()

    listener = _listen(host.strip("[]"), port)
    address, port = listener.getsockname()[:2]
    if not is_loopback(address):
        log.warning("Anyone who can reach port %d can see this run, and the token travels unencrypted.", port)
    address = _REACHED_AT.get(address, address)
    origin = f"http://{f'[{address}]' if ':' in address else address}:{port}"
    dashboard = Dashboard(f"{origin}/#token={quote(token, safe='')}", folder, source, story)
    thread = threading.Thread(target=work, args=(listener,), name="dashboard", daemon=True)
    thread.start()
    try:
        yield dashboard
    finally:
        stop.set()
        thread.join(3 * _GOODBYE_SECONDS)


async def _serve(page_state: PageState, token: str, listener: socket.socket, stop: threading.Event) -> None:
    config = uvicorn.Config(
        application(page_state, token, is_loopback(listener.getsockname()[0])),
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="error" if os.environ.get("NDSM_DEBUG") else "critical",
        access_log=False,
        server_header=False,
        headers=HEADERS,
        timeout_graceful_shutdown=_GOODBYE_SECONDS,
    )
    server = uvicorn.Server(config)
    http = asyncio.create_task(server.serve([listener]))
    tasks = [
        http,
        asyncio.create_task(page_state.ledger_tail.follow()),
        asyncio.create_task(page_state.live.keep_connected()),
    ]
    try:
        while not stop.is_set():
            for failed in (await asyncio.wait(tasks, timeout=0.1))[0]:
                failed.result()
        # A run that takes its dashboard down with it still shows its last day.
        for task in tasks[1:]:
            task.cancel()
        await asyncio.wait(tasks[1:])
        with suppress(TimeoutError):
            await asyncio.wait_for(page_state.ledger_tail.poll(), _GOODBYE_SECONDS / 2)
    finally:
        page_state.close()
        server.should_exit = True
        await http


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"The dashboard cannot listen on {host}, port {port}: {cause}. Choose another --host or --port."
        ) from None


def _token() -> str:
    source, token = "NDSM_DASHBOARD_TOKEN", os.environ.get("NDSM_DASHBOARD_TOKEN")
    if not token and (source := os.environ.get("NDSM_DASHBOARD_TOKEN_FILE", "")):
        try:
            saved = Path(source).read_bytes()
        except OSError as error:
            raise InputError(
                f"Cannot read {source}: {error.strerror}. Correct NDSM_DASHBOARD_TOKEN_FILE, or unset it."
            ) from None
        # PowerShell's `>` writes UTF-16.
        token = saved.decode(
            "utf-16" if saved[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) else "utf-8-sig", "replace"
        )
    elif not token:
        return secrets.token_urlsafe(18)
    if not re.fullmatch(r"[!-~]{1,256}", token := token.strip()):
        raise InputError(f"{source} holds no usable token. Use 1 to 256 ASCII characters, without spaces.")
    return token
