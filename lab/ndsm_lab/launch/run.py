"""A run over real MQTT, from start to results."""

from collections.abc import Sequence
from pathlib import Path

from ndsm_broker.local import Engine
from ndsm_broker.login import Access
from ndsm_lab.hosting.capacity import check_run
from ndsm_lab.launch.grid import Launch, launched
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.results.idle_faults import warn_of_idle_faults
from ndsm_lab.results.result import Result
from ndsm_lab.scenario.fleet import resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.system.threads import in_thread


async def run(
    scenario: Scenario | None = None,
    out: str | Path | None = None,
    *,
    engine: Engine | None = None,
    broker: str | Sequence[str] = (),
    credentials: str | Path | None = None,
) -> Result:
    """Play a scenario over MQTT, on a broker of its own unless `broker` or `credentials` name another.

    Without `out`, its files last as long as the result.
    """
    chosen, urls = scenario or Scenario(), [broker] if isinstance(broker, str) else broker
    check_run(chosen, own_broker=not (urls or credentials))
    fleet = await in_thread(lambda: resolve(chosen))
    file = Path(credentials) if credentials else None
    access = Access.find(fleet.scenario.network.grid, urls, file) if urls or file else None
    folder = RunFolder.temporary() if out is None else RunFolder(Path(out))
    with folder.started(fleet):
        async with launched(fleet, folder, Launch(engine=engine, access=access)) as grid:
            await grid.finished()
    await in_thread(lambda: warn_of_idle_faults(fleet, folder))
    return await in_thread(lambda: Result.export(folder))
