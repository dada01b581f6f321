"""A run's accounts, for whoever plays many runs and keeps none of their files."""

from collections import deque
from collections.abc import Iterator

from ndsm_lab.faults.journal import forget
from ndsm_lab.results.accounts import Account, Accounts
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.simulation.arrays import ArrayRun, needs_messages
from ndsm_lab.simulation.simulate import play_messages
from ndsm_utility.ledger import Ledger
from ndsm_utility.settlement import SettledDay


def played_accounts(fleet: Fleet) -> Iterator[Account]:
    """Those that `simulate` would give."""
    return map(accounts_for(fleet).of, played_days(fleet))


def accounts_for(fleet: Fleet) -> Accounts:
    return Accounts(fleet.settings({}), fleet)


def played_days(fleet: Fleet) -> Iterator[SettledDay]:
    if not needs_messages(fleet):
        yield from ArrayRun(fleet).days()
        return
    folder = RunFolder.temporary()
    deque(play_messages(fleet, folder, forget), maxlen=0)
    with Ledger.read(folder.ledger) as ledger:
        yield from ledger.days()
