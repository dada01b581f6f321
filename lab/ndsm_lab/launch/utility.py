"""A utility process: plays the days that its ledger still lacks."""

from pathlib import Path

from ndsm.endpoint import Endpoint
from ndsm.shell import Shell
from ndsm_utility.ledger import Ledger
from ndsm_utility.settings import Settings
from ndsm_utility.utility import Utility


async def serve_utility(
    ledger_file: Path,
    settings: Settings,
    endpoint: Endpoint,
    wait_seconds: float | None,
    pause_at: int | None = None,
    metrics: str | None = None,
) -> None:
    with Ledger.write(ledger_file, settings, pause_at) as ledger:
        utility = Utility(ledger)
        await Shell(utility, endpoint, wait_seconds).run()
    if utility.failure:
        raise utility.failure
