"""A run without a network: the same meters and the same utility, joined in memory."""

from collections.abc import Callable
from pathlib import Path

from ndsm.machine import Machine
from ndsm.messages import Price
from ndsm_lab.hosting.placement import Place, concentrators, divide, hosts
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.result import Result
from ndsm_lab.scenario.fleet import Fleet, resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.simulation.network import Network
from ndsm_utility.ledger import Ledger
from ndsm_utility.utility import Utility


def simulate(scenario: Scenario | None = None, out: str | Path | None = None) -> Result:
    """Play a scenario in memory. Without `out`, its files last as long as the result."""
    fleet = resolve(scenario or Scenario())
    folder = RunFolder.temporary() if out is None else RunFolder(Path(out))
    with folder.started(fleet):
        play_in_memory(fleet, folder)
    return Result.export(folder)


def play_in_memory(fleet: Fleet, folder: RunFolder, on_day: Callable[[Price], None] | None = None) -> None:
    """External households are played too, as their scenario describes them."""
    places = _places(fleet)
    with Ledger.write(folder.ledger, fleet.settings(concentrators(places)), durable=False) as ledger:
        utility = Utility(ledger)
        meters: list[Machine] = [client for host in hosts(fleet, places) for client in host.clients()]
        network = Network([utility, *meters])
        while not utility.finished:
            day = utility.standing.day
            network.run_until(lambda: utility.finished or utility.standing.day > day)  # noqa: B023
            if on_day and utility.price:
                on_day(utility.price)
    if utility.failure:
        raise utility.failure


def _places(fleet: Fleet) -> list[Place]:
    return list(divide("concentrator", [name for members in fleet.groups for name in members.ids]))
