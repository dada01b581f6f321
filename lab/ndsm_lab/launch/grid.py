"""A whole grid on this machine: its broker, its utility and its meter processes."""

import asyncio
import logging
import secrets
import signal
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace

from ndsm import topics
from ndsm.endpoint import UTILITY_LOGIN
from ndsm.errors import InputError
from ndsm.messages import Ack, Price
from ndsm_bridges.bridge import Bridge
from ndsm_broker.credentials import OPERATOR_LOGINS, Credentials, issue_credentials
from ndsm_broker.local import Engine, LocalBroker
from ndsm_broker.login import Access
from ndsm_lab.control.operator import Operator, earlier, operating
from ndsm_lab.faults.journal import FILE_NAME, to_file
from ndsm_lab.faults.process import Freeze, KillBroker
from ndsm_lab.faults.schedule import SignalSchedule
from ndsm_lab.hosting.bridges import bridges
from ndsm_lab.hosting.capacity import check_run
from ndsm_lab.hosting.placement import Placement, concentrators, hosts, lone_meters, place
from ndsm_lab.launch.job import BridgeJob, Job, UtilityJob
from ndsm_lab.launch.signal_sender import SignalSender
from ndsm_lab.launch.supervisor import UTILITY, Supervisor
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario import captured
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.scenario.user_code import user_modules
from ndsm_lab.system.threads import in_thread

_END_SECONDS = 10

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
    #: Meters that the caller runs itself, besides the external ones.
    without: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Grid:
    fleet: Fleet
    folder: RunFolder
    places: Sequence[Placement]
    access: Access
    broker: LocalBroker | None
    operator: Operator
    supervisor: Supervisor

    async def finished(self) -> None:
        """Wait for the last day. Raises what a child gave up with."""
        await asyncio.shield(self.supervisor.outcome)
        # They still have the last bill to pass on, or to observe.
        remembering = set(self.fleet.remembering)
        hosting = [each.name for each in self.places if not remembering.isdisjoint(each.ids)]
        await self.supervisor.let_end([*_bridges(self.fleet), *hosting], _END_SECONDS)


@asynccontextmanager
async def launched(fleet: Fleet, folder: RunFolder, launch: Launch) -> AsyncIterator[Grid]:
    """Start everything in a claimed folder. On the way out, whatever still runs is stopped."""
    _check_signals(fleet, launch)
    if problems := captured.save(user_modules(fleet.scenario), folder.code):
        raise InputError.listing("scenario", problems)
    places, scenario = place(fleet, launch.without), fleet.scenario
    check_run(fleet, own_broker=launch.access is None, places=places)
    schedule = SignalSchedule(
        scenario.faults, scenario.seed, scenario.days, {each.name: each.ids for each in places}
    )
    async with AsyncExitStack() as stack:
        # Entered first and filled later, so that the broker outlives its clients.
        broker_stack = await stack.enter_async_context(AsyncExitStack())
        stack.push_async_callback(in_thread, folder.gather_ledger)
        supervisor = Supervisor(folder)
        stack.push_async_callback(supervisor.stop)
        if places:
            supervisor.processes.preload()
        broker, access = None, launch.access.for_all_roles() if launch.access else None
        if access is None:
            broker = await in_thread(lambda: _local_broker(fleet, folder, places, launch))
            broker_stack.push_async_callback(in_thread, broker.stop)
            await in_thread(broker.start)
            supervisor.watch(broker)
            access = Access(broker.credentials)
            log.info("Broker: %s, at %s.", broker.program, broker.urls[0])
        login = stack.enter_context(access.lease(OPERATOR_LOGINS))
        also = [topics.UTILITY_ECHO] if any(isinstance(fault, Freeze) for fault in scenario.faults) else []
        operator = await stack.enter_async_context(operating(login, on_price=launch.on_price, also=also))
        if isinstance(access.source, Credentials):
            _save_credentials(fleet, folder, access.source)
        operator.requested_pause = launch.pause_at
        operator.launcher_pause = await in_thread(
            lambda: _prepare_hold(fleet, folder, schedule, launch.pause_at)
        )
        held = replace(launch, pause_at=earlier(operator.launcher_pause, launch.pause_at))
        await _start_children(fleet, folder, places, access, supervisor, held)
        if operator.launcher_pause is not None:
            supervisor.attend(
                SignalSender(schedule, places, operator, supervisor, to_file(folder.logs / FILE_NAME)).run()
            )
        yield Grid(fleet, folder, places, access, broker, operator, supervisor)


def _check_signals(fleet: Fleet, launch: Launch) -> None:
    for number, fault in enumerate(fleet.scenario.faults):
        if isinstance(fault, KillBroker) and launch.access:
            raise InputError(
                f"faults[{number}]: kill-broker kills only a broker that this run started. "
                "Leave out --broker and --credentials, or remove the fault."
            )
        if isinstance(fault, Freeze) and not hasattr(signal, "SIGSTOP"):
            raise InputError(f"faults[{number}]: this system has no SIGSTOP to freeze with. Use partition.")


def _prepare_hold(
    fleet: Fleet, folder: RunFolder, schedule: SignalSchedule, pause_at: int | None
) -> int | None:
    """Returns the next day with a signal. A resumed run drops the hold that it was stopped with."""
    if not folder.ledger.exists():
        return schedule.next_day(0)
    from ndsm_utility.ledger import Ledger

    with Ledger.read(folder.ledger) as ledger:
        day, held_at = ledger.settled_days(), ledger.pause_at()
    launcher_pause = schedule.next_day(day)
    if held_at != (hold := earlier(launcher_pause, pause_at)):
        with Ledger.write(folder.ledger, fleet.settings({})) as ledger:
            ack = Ack(run=ledger.run, id=secrets.token_hex(8), accepted=True, day=day)
            ledger.record_request(ack, hold, None)
    return launcher_pause


def _local_broker(
    fleet: Fleet, folder: RunFolder, places: Sequence[Placement], launch: Launch
) -> LocalBroker:
    kept = Credentials.load(folder.credentials) if folder.credentials.exists() else None
    grid = fleet.scenario.network.grid
    credentials = issue_credentials(grid, lone_meters(fleet, places), concentrators(places), keep=kept)
    log_file = folder.logs / "broker.log"
    return LocalBroker(
        folder.path / "broker", credentials, engine=launch.engine, port=launch.port, log_file=log_file
    )


def _bridges(fleet: Fleet) -> dict[str, Bridge]:
    """Those that the run starts, by a name that no meter's process can have."""
    return {f"bridge.{each.name}": each for each in bridges(fleet) if not each.device.remote}


def _save_credentials(fleet: Fleet, folder: RunFolder, credentials: Credentials) -> None:
    external = [name for members in fleet.groups if members.group.external for name in members.ids]
    bridged = {name for bridge in _bridges(fleet).values() for name in bridge.ids}
    external = [name for name in external if name not in bridged]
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
    places: Sequence[Placement],
    access: Access,
    supervisor: Supervisor,
    launch: Launch,
) -> None:
    logs, settings = folder.logs.absolute(), fleet.settings(concentrators(places))
    code = folder.code.absolute()
    utility = UtilityJob(
        ledger=folder.ledger.absolute(), settings=settings, pause_at=launch.pause_at, metrics=launch.metrics
    )
    endpoints = {UTILITY_LOGIN: access.endpoint(UTILITY_LOGIN)}
    supervisor.start(UTILITY, Job(log=logs / "utility.log", endpoints=endpoints, code=code, utility=utility))
    for name, bridge in _bridges(fleet).items():
        endpoints = {login: access.endpoint(login) for login in bridge.ids}
        job = BridgeJob(bridge=bridge, folder=folder.path.absolute())
        supervisor.start(name, Job(log=logs / f"{name}.log", endpoints=endpoints, bridge=job))
    if settings.roster.devices:
        log.info("Days follow the clock in %s, from %s on.", settings.timezone or "UTC", settings.start)
    for host in hosts(fleet, places):
        await asyncio.sleep(0)  # Lets the last child start while this job is written.
        endpoints = {login: access.endpoint(login) for login in host.logins()}
        own_log = logs / f"meter-{host.name}.log"
        supervisor.start(host.name, Job(log=own_log, endpoints=endpoints, code=code, host=host))
    for hosting, processes in Counter(each.hosting for each in places).items():
        meters = sum(len(each.ids) for each in places if each.hosting == hosting)
        log.info(
            "Meters: %d in %d process%s (hosting: %s).", meters, processes, "es" * (processes > 1), hosting
        )
