"""Results with the true discomfort, from the utility's ledger and the scenario that it never had."""

import shutil
import signal
import time
from pathlib import Path

from ndsm.errors import InputError, NdsmError
from ndsm_deploy.folder import Deployment
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet
from ndsm_lab.scenario.run_inputs import CODE_FOLDER


def with_fleet(deployment: Deployment) -> RunFolder:
    """The results folder, able to read the scenario. Once the run is over it gets a copy of its own."""
    source, folder = deployment.fleet, RunFolder(deployment.results.path)
    fleet = _fleet(deployment)
    if not folder.ledger.exists():
        raise InputError(f"{folder.path} holds no ledger. Start the run, or copy its results there.")
    with folder.read_ledger() as ledger:
        if ledger.settings.differences(fleet.settings({})):
            raise InputError(f"{folder.ledger} is the ledger of another scenario. Give its own deployment.")
        over = ledger.settled_days() >= fleet.scenario.days
    if over:
        for file in filter(Path.exists, (source.readings, source.inputs, source.scenario)):
            with folder.writing(file.name, binary=True) as copy:
                copy.write(file.read_bytes())
        if (source.path / CODE_FOLDER).is_dir():
            shutil.copytree(source.path / CODE_FOLDER, folder.path / CODE_FOLDER, dirs_exist_ok=True)
    folder.scenario, folder.readings = source.scenario, source.readings
    return folder


def await_last_day(deployment: Deployment) -> int:
    """Returns the number of settled days, which is smaller if this program was asked to stop."""
    # Compose may stop every container once the first meter has ended, so SIGTERM ends only the waiting.
    stops: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: stops.append(number))
    days = _fleet(deployment).scenario.days
    while not stops and _settled_days(deployment.results) < days:
        time.sleep(0.25)
    return _settled_days(deployment.results)


def _fleet(deployment: Deployment) -> Fleet:
    if not deployment.fleet.scenario.is_file():
        raise InputError(f"{deployment.path} holds no deployment. Give the --out of `ndsm deploy`.")
    return deployment.fleet.fleet()


def _settled_days(folder: RunFolder) -> int:
    try:
        return folder.settled_days()
    except NdsmError:
        return 0  # The utility is just creating the ledger, or will itself say what is wrong with it.
