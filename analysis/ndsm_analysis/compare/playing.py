"""Plays the trials: on this machine's cores, or on a Dask cluster."""

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import ndsm
from ndsm.errors import InputError, NdsmError
from ndsm_analysis.compare import own_code
from ndsm_analysis.compare.figures import Played, play
from ndsm_analysis.compare.folder import TrialFolder
from ndsm_analysis.compare.trials import Trial
from ndsm_analysis.workers import Workers, cores
from ndsm_lab.scenario.fleet import Fleet, ResolvedGroup

_CONNECT_SECONDS = 10

Done = Generator[tuple[int, Played], None, None]

log = logging.getLogger(__name__)


def play_all(
    trials: Sequence[Trial],
    folder: TrialFolder | None,
    jobs: int | None,
    dask: str | None,
    on_trial: Callable[[int, int], None],
) -> list[Played]:
    """`on_trial` is told how many are done, and how many there are."""
    played = {n: each for n in range(len(trials)) if folder and (each := folder.saved(n))}
    if played:
        log.info("%d of %d runs were played before.", len(played), len(trials))
    on_trial(len(played), len(trials))
    if due := [number for number in range(len(trials)) if number not in played]:
        fleets = [trials[number].fleet for number in due]
        with closing(_on_dask(fleets, dask) if dask else _here(fleets, jobs)) as done:
            for position, each in done:
                played[due[position]] = each
                if folder:
                    folder.save(due[position], each)
                on_trial(len(played), len(trials))
    return [played[number] for number in range(len(trials))]


def _here(fleets: list[Fleet], jobs: int | None) -> Done:
    count = min(cores() if jobs is None else jobs, len(fleets))
    with Workers(fleets, count) as workers:
        yield from workers.as_done(_play_numbered, range(len(fleets)))


def _play_numbered(fleets: list[Fleet], number: int) -> Played:
    return play(fleets[number])


def _on_dask(fleets: list[Fleet], address: str) -> Done:
    try:
        import distributed
    except ImportError:
        raise InputError("--dask needs an extra. Run: pip install 'ndsm[dask]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give its address, as in tcp://HOST:8786."
        ) from None
    with client:
        if not client.nthreads():
            log.warning("The cluster has no worker yet. Start one with: dask worker %s", address)
            client.wait_for_workers(1)
        # The readings go once, however many trials share them.
        loads = {id(members.loads): members.loads for fleet in fleets for members in fleet.groups}
        sent = dict(
            zip(loads, client.scatter([_Sent(each) for each in loads.values()], hash=False), strict=True)
        )
        futures = {
            client.submit(
                _play_sent,
                ndsm.__version__,
                _Sent((own_code.packed([fleet.scenario]), fleet.scenario, _without_loads(fleet))),
                *(sent[id(members.loads)] for members in fleet.groups),
                pure=False,
            ): number
            for number, fleet in enumerate(fleets)
        }
        try:
            yield from (
                (futures[future], future.result()) for future in dask.as_completed(futures, loop=client.loop)
            )
        except (ImportError, dask.KilledWorker, dask.CancelledError) as error:
            raise NdsmError(
                f"The cluster lost a run: {error!r}. Each worker needs ndsm {ndsm.__version__}, and memory "
                "for a run in each thread."
            ) from None


class _Sent:
    """Dask would search lists and dataclasses for its own futures, element by element."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _without_loads(fleet: Fleet) -> list[ResolvedGroup]:
    return [replace(members, loads=None) for members in fleet.groups]


def _play_sent(version: str, job: _Sent, *loads: _Sent) -> Played:
    if version != ndsm.__version__:
        raise NdsmError(f"A worker has ndsm {ndsm.__version__}. Install {version} there, as it is here.")
    code, scenario, groups = job.value
    own_code.install(code)
    groups = [replace(members, loads=sent.value) for members, sent in zip(groups, loads, strict=True)]
    return play(Fleet(scenario, groups))
