"""What `ndsm meter` becomes once it knows its households: the same process, in a fresh interpreter.

That sheds the command line, the scenario and the readers of data files, with numpy among them.
"""

import logging
import os
import signal
import sys
from contextlib import suppress
from typing import IO

from ndsm.endpoint import Endpoint
from ndsm.settings_model import SettingsModel
from ndsm_lab.hosting.host import Host
from ndsm_lab.hosting.serve import serve_hosts
from ndsm_lab.system.eventloop import run_until_stopped
from ndsm_lab.system.program import run_program

_STOPS = {signal.SIGINT, signal.SIGTERM}

# By its full name, since the module runs as `__main__`.
log = logging.getLogger("ndsm_lab.hosting.standalone")


class StandaloneMeters(SettingsModel):
    hosts: list[Host]
    endpoints: dict[str, Endpoint]
    wait_seconds: float | None

    def take_over(self) -> None:
        """The process keeps its id, and `ps` still shows its arguments."""
        if sys.platform == "win32":  # Its exec starts another process.
            self.serve()
            return
        with _nameless_file() as file:
            file.write(self.model_dump_json().encode())
            file.seek(0)
            os.set_inheritable(file.fileno(), True)
            # They wait for the new interpreter's handlers.
            signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
            os.execv(sys.executable, [sys.executable, "-P", "-m", __name__, str(file.fileno()), *sys.argv])

    def serve(self) -> None:
        names = [household.id for host in self.hosts for household in host.households]
        log.info("Running %s.", names[0] if len(names) == 1 else f"{len(names)} meters")
        with suppress(KeyboardInterrupt):
            run_until_stopped(self._serve())
            log.info("The run has ended.")

    async def _serve(self) -> None:
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
        await serve_hosts(self.hosts, self.endpoints.__getitem__, self.wait_seconds)


def _nameless_file() -> IO[bytes]:
    """It holds passwords. In memory where possible, since a container may have no folder to write to."""
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("meters"), "w+b")
    import tempfile

    return tempfile.TemporaryFile()


def _handed_over() -> StandaloneMeters:
    with os.fdopen(int(sys.argv[1]), "rb") as file:
        return StandaloneMeters.model_validate_json(file.read())


if __name__ == "__main__":
    run_program(lambda: _handed_over().serve())
