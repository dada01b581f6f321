"""A meter process: runs its hosts' meters until the utility ends the run."""

import asyncio
from collections.abc import Callable, Iterable

from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm.shell import Shell
from ndsm_lab.hosting.host import Host


async def serve_hosts(
    hosts: Iterable[Host], endpoint_for: Callable[[str], Endpoint], wait_seconds: float | None
) -> None:
    clients = {
        login: client for host in hosts for login, client in zip(host.logins(), host.clients(), strict=True)
    }
    shells = [Shell(client, endpoint_for(login), wait_seconds) for login, client in clients.items()]
    try:
        async with asyncio.TaskGroup() as tasks:
            for shell in shells:
                tasks.create_task(shell.run())
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
    if reason := next((client.failure for client in clients.values() if client.failure), None):
        raise NdsmError(f"The utility gave up: {reason}")
