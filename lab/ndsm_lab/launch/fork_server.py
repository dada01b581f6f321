"""Imports the meter once, and forks a process for each order on standard input.

It answers with a JSON line when a child has started, and another when it has ended. The standard library's
fork server would import the user's main script again in every child.
"""

import gc
import json
import os
import selectors
import signal
import sys

from pydantic import BaseModel

from ndsm.wire import MODELS, MODELS_2
from ndsm_lab.launch.job import Job, Order, do_job


def main() -> None:
    _preload()
    parent_pipe, held = os.pipe()
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    children: set[int] = set()
    unread = b""
    try:
        with selectors.SelectSelector() as selector:
            selector.register(0, selectors.EVENT_READ)
            selector.register(woken, selectors.EVENT_READ)
            while True:
                for key, _ in selector.select():
                    data = os.read(key.fd, 65536)
                    if key.fd == woken:
                        _reap(children)
                        continue
                    if not data:
                        return
                    *lines, unread = (unread + data).split(b"\n")
                    for line in lines:
                        children.add(_fork(line, parent_pipe, (held, woken, wake)))
    except BrokenPipeError:
        pass  # The launcher is gone.
    finally:
        for child in children:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _preload() -> None:
    import concurrent.futures.thread  # noqa: F401
    import encodings.idna  # noqa: F401

    models: list[type[BaseModel]] = [Job, Order, *MODELS.values(), *MODELS_2.values()]
    for model in models:
        model.model_rebuild()
    # Objects that the collector never visits stay on pages that the children share.
    gc.collect()
    gc.freeze()


def _fork(line: bytes, parent_pipe: int, not_the_childs: tuple[int, ...]) -> int:
    if child := os.fork():
        _tell(pid=child)
        return child
    status = 1
    try:
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        for descriptor in not_the_childs:
            os.close(descriptor)
        # What a user's behaviour prints must not reach the launcher as a reply.
        os.dup2(parent_pipe, 0)
        os.dup2(2, 1)
        status = do_job(line, parent_pipe)
        sys.stdout.flush()
    finally:
        os._exit(status)


def _reap(children: set[int]) -> None:
    while children:
        child, status = os.waitpid(-1, os.WNOHANG)
        if not child:
            return
        children.remove(child)
        _tell(pid=child, status=os.waitstatus_to_exitcode(status))


def _tell(**facts: int) -> None:
    os.write(1, json.dumps(facts).encode() + b"\n")


if __name__ == "__main__":
    main()
