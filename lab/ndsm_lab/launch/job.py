"""What one child of the launcher is to do, and the child's side of doing it."""

import asyncio
import logging
import os
import sys
import threading
import traceback
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

from pydantic import Field

from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm.settings_model import SettingsModel
from ndsm_bridges.bridge import Bridge
from ndsm_lab.faults.journal import FILE_NAME
from ndsm_lab.hosting.host import Host
from ndsm_lab.hosting.serve import serve_hosts
from ndsm_lab.system.eventloop import run_until_stopped
from ndsm_lab.system.logs import send_log_to
from ndsm_utility.settings import Settings


class UtilityJob(SettingsModel):
    ledger: Path
    settings: Settings
    pause_at: int | None
    metrics: str | None


class BridgeJob(SettingsModel):
    bridge: Bridge
    folder: Path


class Job(SettingsModel):
    log: Path
    #: These hold passwords, so they reach the child through a pipe, and are left out of the job's file.
    endpoints: dict[str, Endpoint] = Field(default_factory=dict, exclude=True)
    #: The run's copies of the user's code, which alone has the classes of a notebook.
    code: Path | None = None
    host: Host | None = None
    utility: UtilityJob | None = None
    bridge: BridgeJob | None = None

    def work(self) -> Coroutine[Any, Any, None]:
        if self.code:
            sys.path.append(str(self.code))
        if self.host:
            return serve_hosts([self.host], self.endpoints.__getitem__, None, self.log.with_name(FILE_NAME))
        # The launcher passes these on to the user.
        send_log_to(warnings := _Warnings(), logging.WARNING)
        if self.bridge:
            from ndsm_bridges.serve import serve_bridge

            # A bridge says a few lines a day, and its owner wants to see them.
            warnings.setLevel(logging.INFO)
            return serve_bridge(self.bridge.bridge, self.endpoints, self.bridge.folder, None)
        from ndsm_lab.launch.utility import serve_utility

        assert self.utility
        (endpoint,) = self.endpoints.values()
        job = self.utility
        return serve_utility(job.ledger, job.settings, endpoint, None, job.pause_at, job.metrics)


class Order(SettingsModel):
    """The line with which the launcher starts a child."""

    job_file: Path
    endpoints: dict[str, Endpoint]

    def line(self) -> bytes:
        return self.model_dump_json().encode() + b"\n"


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), flush=True)


def error_file(job_file: Path) -> Path:
    return job_file.with_suffix(".error")


def do_job(line: bytes, parent_pipe: int) -> int:
    """Returns the exit status. `line` is an `Order`, and `parent_pipe` closes when the launcher is gone."""
    threading.Thread(target=_exit_when_closed, args=(parent_pipe,), daemon=True).start()
    order = Order.model_validate_json(line)
    job_file = order.job_file
    job = Job.model_validate_json(job_file.read_bytes()).model_copy(update={"endpoints": order.endpoints})
    logging.raiseExceptions = False  # A full disk is the ledger's to report.
    send_log_to(logging.FileHandler(job.log, encoding="utf-8", delay=True), logging.INFO, timed=True)
    try:
        run_until_stopped(job.work())
    except (KeyboardInterrupt, asyncio.CancelledError):
        return 130
    except NdsmError as error:
        return _report(job_file, str(error), error.exit_status)
    except Exception as error:
        logging.getLogger(__name__).info("%s", traceback.format_exc())
        return _report(job_file, f"Internal error: {error!r}. The details are in {job.log}.", 1)
    return 0


def _report(job_file: Path, message: str, status: int) -> int:
    logging.getLogger(__name__).info("Stopped: %s", message)
    error_file(job_file).write_text(message, encoding="utf-8")
    return status


def _exit_when_closed(parent_pipe: int) -> None:
    os.read(parent_pipe, 1)
    os._exit(1)
