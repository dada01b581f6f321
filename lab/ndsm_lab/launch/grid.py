"""A whole grid on this machine: its broker, its utility and its meter processes."""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager
from dataclasses import dataclass

from ndsm.endpoint import UTILITY_LOGIN
from ndsm.messages import Price
from ndsm_broker.credentials import OPERATOR_LOGINS, Credentials, issue_credentials
from ndsm_broker.local import Engine, LocalBroker
from ndsm_lab.access import Access
from ndsm_lab.hosting.placement import Place, concentrators, hosts, lone_meters, place
from ndsm_lab.launch.job import Job, UtilityJob
from ndsm_lab.launch.operator import Operator, operating
from ndsm_lab.launch.supervisor import UTILITY, Supervisor
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet

ENGINE_NAMES = {"mosquitto": "Mosquitto", "nats": "the NATS server"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Launch:
    """How to start a grid. With `access` it uses that broker, and starts none."""

    engine: Engine | None = None
    port: int = 0
    access: Access | None = None
    #: Hold the run before this day, until an operator resumes it.
    pause_at: int | None = None
    on_price: Callable[[Price], None] | None = None
    metrics: str | None = None


@dataclass(frozen=True)
class Grid:
    fleet: Fleet
    folder: RunFolder
    places: Sequence[Place]
    access: Access
    broker: LocalBroker | None
    operator: Operator
    supervisor: Supervisor

    async def finished(self) -> None:
        """Wait for the last day. Raises what a child gave up with."""
        await asyncio.shield(self.supervisor.outcome)


@asynccontextmanager
async def launched(fleet: Fleet, folder: RunFolder, launch: Launch) -> AsyncIterator[Grid]:
    """Start everything in a claimed folder. On the way out, whatever still runs is stopped."""
    places = place(fleet)
    async with AsyncExitStack() as stack:
        # Entered first and filled later, so that the broker outlives its clients.
        broker_stack = stack.enter_context(ExitStack())
        supervisor = Supervisor(folder)
        stack.push_async_callback(supervisor.stop)
        if places:
            supervisor.processes.preload()
        broker, access = None, launch.access
        if access is None:
            broker = broker_stack.enter_context(_local_broker(fleet, folder, places, launch))
            access = Access(broker.credentials)
            log.info("Broker: %s, at %s.", ENGINE_NAMES[broker.engine], broker.urls[0])
        login = stack.enter_context(access.lease(OPERATOR_LOGINS))
        operator = await stack.enter_async_context(operating(login, on_price=launch.on_price))
        if isinstance(access.source, Credentials):
            _save_credentials(fleet, folder, access.source)
        await _start_children(fleet, folder, places, access, supervisor, launch)
        yield Grid(fleet, folder, places, access, broker, operator, supervisor)


def _local_broker(fleet: Fleet, folder: RunFolder, places: Sequence[Place], launch: Launch) -> LocalBroker:
    earlier = Credentials.load(folder.credentials) if folder.credentials.exists() else None
    grid = fleet.scenario.network.grid
    credentials = issue_credentials(grid, lone_meters(fleet, places), concentrators(places), keep=earlier)
    log_file = folder.logs / "broker.log"
    return LocalBroker(
        folder.path / "broker", credentials, engine=launch.engine, port=launch.port, log_file=log_file
    )


def _save_credentials(fleet: Fleet, folder: RunFolder, credentials: Credentials) -> None:
    external = [name for members in fleet.groups if members.group.external for name in members.ids]
    for name in external:
        (folder.path / "external").mkdir(exist_ok=True)
        credentials.only([name]).save(folder.path / "external" / f"{name}.json")
    credentials.save(folder.credentials)
    if external:
        log.info(
            "Waiting for %d external meters. Their logins are in %s.", len(external), folder.path / "external"
        )


async def _start_children(
    fleet: Fleet,
    folder: RunFolder,
    places: Sequence[Place],
    access: Access,
    supervisor: Supervisor,
    launch: Launch,
) -> None:
    logs, settings = folder.logs.absolute(), fleet.settings(concentrators(places))
    utility = UtilityJob(
        ledger=folder.ledger.absolute(), settings=settings, pause_at=launch.pause_at, metrics=launch.metrics
    )
    endpoints = {UTILITY_LOGIN: access.endpoint(UTILITY_LOGIN)}
    supervisor.start(UTILITY, Job(log=logs / "utility.log", endpoints=endpoints, utility=utility))
    for host in hosts(fleet, places):
        await asyncio.sleep(0)  # Lets the last child start while this job is written.
        endpoints = {login: access.endpoint(login) for login in host.logins()}
        supervisor.start(host.name, Job(log=logs / f"meter-{host.name}.log", endpoints=endpoints, host=host))
    for hosting, processes in Counter(each.hosting for each in places).items():
        meters = sum(len(each.ids) for each in places if each.hosting == hosting)
        log.info(
            "Meters: %d in %d process%s (hosting: %s).", meters, processes, "es" * (processes > 1), hosting
        )
