"""A meter process: runs its hosts' meters until the utility ends the run."""

import asyncio
from collections.abc import Callable, Iterable
from pathlib import Path

from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm_lab.faults.journal import to_file, to_log
from ndsm_lab.faults.partition import PartitionRunner
from ndsm_lab.faults.process import warn_of_unsent_signals
from ndsm_lab.hosting.host import Host
from ndsm_lab.hosting.standalone_runner import StandaloneRunner
from ndsm_lab.system.garbage import collecting_rarely


async def serve_hosts(
    hosts: Iterable[Host],
    endpoint_for: Callable[[str], Endpoint],
    wait_seconds: float | None,
    launchers_journal: Path | None = None,
) -> None:
    hosts = list(hosts)
    if not launchers_journal:
        warn_of_unsent_signals(fault for host in hosts for fault in host.faults)
    journal = to_file(launchers_journal) if launchers_journal else to_log
    machines = {
        login: machine
        for host in hosts
        for login, machine in zip(host.logins(), host.machines(journal), strict=True)
    }
    shell = PartitionRunner if launchers_journal else StandaloneRunner
    runners = [shell(each, endpoint_for(login), wait_seconds) for login, each in machines.items()]
    try:
        with collecting_rarely(len(runners)):
            async with asyncio.TaskGroup() as tasks:
                for runner in runners:
                    tasks.create_task(runner.run())
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from None
    if reason := next((each.client.failure for each in machines.values() if each.client.failure), None):
        raise NdsmError(f"The utility gave up: {reason}")
