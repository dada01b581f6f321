"""Scenarios for the deployment tests, and ways to steer and compare their runs."""

import asyncio
import csv
import time
from pathlib import Path

import yaml

from ndsm_broker.credentials import OPERATOR_LOGINS, Credentials
from ndsm_lab import load_scenario, simulate
from ndsm_lab.control.operator import operating

PATIENCE_SECONDS = 200
#: What release 0.1.0 wrote with --cluster, less the Secrets' data.
RELEASED_MANIFESTS = Path(__file__).parents[1] / "formats" / "version-1-interrupted" / "kubernetes.yaml"


def street(folder, *, count=4, days=8, deadline_seconds=240, group="", more=""):
    """One shifter a day. The default deadline outlasts any restart."""
    path = folder / "street.toml"
    path.write_text(
        f"days = {days}\n[tariff]\nshifters = 1\n"
        f"[network]\nenrolment_seconds = 600\ndeadline_seconds = {deadline_seconds}\n"
        f'[[households]]\nname = "a"\ncount = {count}\n{group}\n{more}\n'
    )
    return path


def fault(kind, **keys):
    return f'[[faults]]\nkind = "{kind}"\n' + "".join(f"{key} = {value!r}\n" for key, value in keys.items())


def assert_as_simulated(results, scenario, names=("days.csv", "meters.csv"), **changes):
    simulated = simulate(load_scenario(scenario).changed(**changes))
    for name in names:
        assert (results / name).read_text() == (simulated.folder / name).read_text(), name


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def services(folder):
    return yaml.safe_load((folder / "compose.yaml").read_text())["services"]


def manifests(folder):
    found = yaml.safe_load_all((folder / "kubernetes.yaml").read_text())
    return {(each["kind"], each["metadata"]["name"]): each for each in found}


def wait_for(condition):
    until = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < until, "it did not happen in time"
        time.sleep(0.05)
    return value


def operate(credentials_file, work):
    async def seated():
        with Credentials.load(credentials_file).lease(OPERATOR_LOGINS) as login:
            async with asyncio.timeout(PATIENCE_SECONDS), operating(login, PATIENCE_SECONDS) as operator:
                await work(operator)

    asyncio.run(seated())


def play_until(credentials_file, day):
    """Let the run go on, and hold it before this day. None lets it end."""

    async def ask(operator):
        assert (await operator.request("resume", PATIENCE_SECONDS, day=day)).accepted

    operate(credentials_file, ask)


def await_settled(credentials_file, days):
    operate(credentials_file, lambda seat: seat.until(lambda: seat.price and seat.price.day + 1 >= days))
