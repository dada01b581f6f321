"""A utility process: plays the days that its ledger still lacks."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ndsm.endpoint import Endpoint
from ndsm.runner import MqttRunner
from ndsm_lab.system.garbage import collecting_rarely
from ndsm_utility.background import Background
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
    with ExitStack() as stack:
        make_utility: Callable[..., Utility] = Utility
        if metrics is not None:
            from ndsm_utility.metrics import MeasuredUtility, serving

            # Before the ledger, so that a bad address leaves nothing behind.
            make_utility = partial(MeasuredUtility, registry=stack.enter_context(serving(metrics)))
        utility = make_utility(
            stack.enter_context(Ledger.write(ledger_file, settings, pause_at)), background=Background()
        )
        with collecting_rarely(len(utility.directory.alone)):
            await MqttRunner(utility, endpoint, wait_seconds).run()
    if utility.failure:
        raise utility.failure
