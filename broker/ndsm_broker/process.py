"""A broker's process, which neither hears the terminal nor outlives this program."""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path

from ndsm.errors import NdsmError
from ndsm.open_files import raise_open_file_limit

_STOP_SECONDS = 3


class BrokerProcess:
    def __init__(self, command: Sequence[str], folder: Path, log_file: Path) -> None:
        raise_open_file_limit()
        if sys.platform != "win32":
            script = str(Path(__file__).with_name("exit_with_parent.py"))
            command = [sys.executable, "-I", "-S", script, str(os.getpid()), *command]
        self._log_file = log_file
        self._log_start = 0
        self._ended = threading.Event()
        started: Future[subprocess.Popen[bytes]] = Future()
        threading.Thread(target=self._host, args=(command, folder, started), daemon=True).start()
        try:
            self._process = started.result()
        except OSError as error:
            raise NdsmError(
                f"Cannot start the broker: {error}. Check that path, and this machine's limits."
            ) from None

    def _host(self, command: Sequence[str], folder: Path, started: Future[subprocess.Popen[bytes]]) -> None:
        """Linux signals a child when the thread that started it ends, so this one lasts as long as it."""
        try:
            self._log_file.parent.mkdir(parents=True, exist_ok=True)
            with self._log_file.open("ab") as log:
                self._log_start = log.tell()
                process = subprocess.Popen(
                    command,
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(process)
        process.wait()
        self._ended.set()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def running(self) -> bool:
        return not self._ended.is_set()

    def log(self) -> str:
        """What this process has logged, without the lines of those before it."""
        with self._log_file.open("rb") as log:
            log.seek(self._log_start)
            return log.read().decode(errors="replace")

    def stop(self) -> None:
        self._process.terminate()
        try:
            self._ended.wait(_STOP_SECONDS)
        finally:
            self.kill()

    def kill(self) -> None:
        self._process.kill()
        self._ended.wait()
