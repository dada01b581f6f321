"""One node of a NATS cluster whose other nodes run elsewhere, as in a container."""

import logging
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from ndsm.errors import InputError, NdsmError
from ndsm_broker import nats
from ndsm_broker.credentials import Credentials
from ndsm_broker.engines import cluster_program
from ndsm_broker.probe import PROBE_LOGIN, accepts
from ndsm_broker.retained import ADMIN_LOGIN, replicate_retained

_POLL_SECONDS = 0.2
_PROBE_SECONDS = 2

log = logging.getLogger(__name__)


def serve_node(folder: Path, ready_file: Path) -> None:
    """Run the server of the folder's nats.conf until this program is interrupted.

    The folder's credentials.json has the node's own URL, the probe's login and the cluster's.
    `ready_file` exists once the node serves clients and its retained messages are replicated.
    """
    ready_file.unlink(missing_ok=True)
    credentials, config = Credentials.load(folder / "credentials.json"), folder / "nats.conf"
    probe, password = credentials.endpoint(PROBE_LOGIN), credentials.endpoint(ADMIN_LOGIN).password or ""
    if not config.is_file():
        raise InputError(f"{config} does not exist. Run `ndsm deploy` again.")
    command = [str(cluster_program().path), "-c", str(config)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, errors="replace") as server:
        try:
            awaited = {nats.LISTENING, nats.ELECTED}
            relay = threading.Thread(target=_relay, args=(server.stderr, awaited), daemon=True)
            relay.start()
            # A connection made before a node knows its leader stalls those after it for seconds.
            _wait_until(lambda: not awaited and accepts(probe, _PROBE_SECONDS), server)
            _wait_until(lambda: replicate_retained(nats.ADMIN_PORT, password), server)
            ready_file.touch()
            log.info("This node is ready, and its retained messages are replicated.")
            relay.join()
            raise _stopped(server)
        finally:
            # A node that is asked to stop waits on its peers, and nothing here needs saving.
            server.kill()
            ready_file.unlink(missing_ok=True)


def _relay(lines: Iterable[str], awaited: set[str]) -> None:
    for line in lines:
        sys.stderr.write(line)
        awaited -= {words for words in awaited if words in line}


def _wait_until(ready: Callable[[], bool], server: subprocess.Popen[str]) -> None:
    while not ready():
        if server.poll() is not None:
            raise _stopped(server)
        time.sleep(_POLL_SECONDS)


def _stopped(server: subprocess.Popen[str]) -> NdsmError:
    return NdsmError(f"The NATS server stopped with status {server.wait()}. Its log is above.")
