"""A run without a network: the same meters and the same utility, joined in memory."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ndsm.machine import Machine
from ndsm.messages import Price
from ndsm_lab.faults.journal import FILE_NAME, Journal, to_file
from ndsm_lab.faults.message import Partition
from ndsm_lab.faults.process import ProcessFault
from ndsm_lab.faults.schedule import SignalSchedule
from ndsm_lab.hosting.capacity import check_simulation
from ndsm_lab.hosting.placement import EXTERNAL, Placement, concentrators, divide, own_hosts, place
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.idle_faults import warn_of_idle_faults
from ndsm_lab.results.result import Result
from ndsm_lab.scenario.fleet import Fleet, resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.simulation.arrays import ArrayRun, needs_messages
from ndsm_lab.simulation.network import MemoryNetwork
from ndsm_lab.simulation.restarts import Restarts
from ndsm_meter.client import Client
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility

log = logging.getLogger(__name__)


def simulate(scenario: Scenario | None = None, out: str | Path | None = None) -> Result:
    """Play a scenario in memory. Without `out`, its files last as long as the result."""
    scenario = scenario or Scenario()
    check_simulation(scenario)
    fleet = resolve(scenario)
    folder = RunFolder.temporary() if out is None else RunFolder(Path(out))
    with folder.started(fleet):
        play_in_memory(fleet, folder)
    return Result.export(folder)


def play_in_memory(fleet: Fleet, folder: RunFolder, on_day: Callable[[Price], None] | None = None) -> None:
    """External households are played too, as their scenario describes them."""
    check_simulation(fleet, needs_messages(fleet))
    play = play_messages if needs_messages(fleet) else _play_arrays
    with closing(play(fleet, folder, to_file(folder.logs / FILE_NAME))) as prices:
        for price in prices:
            if on_day:
                on_day(price)
    warn_of_idle_faults(fleet, folder)


def _play_arrays(fleet: Fleet, folder: RunFolder, journal: Journal) -> Generator[Price, None, None]:
    run = ArrayRun(fleet, journal)
    with Ledger.write(folder.ledger, run.settings, durable=False) as ledger:
        run.record_in(ledger)
        yield from (settled.price for settled in run.days())


def play_messages(fleet: Fleet, folder: RunFolder, journal: Journal) -> Generator[Price, None, None]:
    """The utility and the meters themselves. They go on from where the folder's ledger ends."""
    places, machines, pause_at = _build_machines(fleet, journal)
    settings = fleet.settings(concentrators(places))
    with Ledger.write(folder.ledger, settings, pause_at, durable=False) as ledger, _quiet_meters():
        utility = Utility(ledger)
        network = MemoryNetwork([utility, *machines])
        while not utility.finished:
            day = utility.game.day
            network.run_until(lambda: utility.finished or utility.game.day > day)  # noqa: B023
            if utility.price:
                yield utility.price
        if settings.roster.remembering:  # They have yet to hear of the last day.
            network.run_until(lambda: False)
    if utility.failure:
        raise utility.failure


@contextmanager
def _quiet_meters() -> Iterator[None]:
    """A meter warns of each corrupt message. A real run keeps that in the meter's own log."""

    def is_worse(record: logging.LogRecord) -> bool:
        return record.levelno > logging.WARNING

    meters_log = logging.getLogger(Client.__module__)
    meters_log.addFilter(is_worse)
    try:
        yield
    finally:
        meters_log.removeFilter(is_worse)


def _build_machines(fleet: Fleet, journal: Journal) -> tuple[list[Placement], list[Machine], int | None]:
    """The places, everyone but the utility, and the first day with a signal."""
    scenario = fleet.scenario
    if not any(isinstance(fault, ProcessFault | Partition) for fault in scenario.faults):
        ours = [name for members in fleet.groups if not members.group.external for name in members.ids]
        places = [*divide("concentrator", ours), *_external(fleet)]
        return places, [each for host in own_hosts(fleet, places) for each in host.machines(journal)], None
    if kinds := sorted({fault.kind for fault in scenario.faults if isinstance(fault, ProcessFault)}):
        log.warning(
            "A simulation sends no signals for %s. It gives the results that they lead to.", ", ".join(kinds)
        )
    # Who restarts or reconnects together follows from the hosting of a real run.
    places = place(fleet)
    schedule = SignalSchedule(
        scenario.faults, scenario.seed, scenario.days, {each.name: each.ids for each in places}
    )
    places += _external(fleet)
    restarts = Restarts(schedule, list(own_hosts(fleet, places)), journal)
    return places, [*restarts.connections, restarts], restarts.first_day


def _external(fleet: Fleet) -> list[Placement]:
    names = [name for members in fleet.groups if members.group.external for name in members.ids]
    return [Placement(EXTERNAL, "concentrator", names)] if names else []
