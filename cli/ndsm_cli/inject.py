"""`ndsm inject`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ndsm.errors import InputError
from ndsm.topics import DEFAULT_GRID
from ndsm_cli import flags
from ndsm_lab.system.logs import printable

_KINDS = (
    "deviate, partial, overdraw, curtail, inflate, silent, misreport, "
    "drop, delay, duplicate, reorder, corrupt, partition"
)
_OWN = "For some kinds"


def command(
    meter: Annotated[str, typer.Option(metavar="GLOB", help="An id, or a glob in quotes.")],
    folder: Annotated[
        str | None,
        typer.Argument(metavar="DIR", help="The run's folder. Or give --broker or --credentials."),
    ] = None,
    kind: Annotated[str | None, typer.Argument(metavar="KIND", help=f"One of {_KINDS}.")] = None,
    once: Annotated[bool, typer.Option("--once", help="For one day, the next: --for-days 1.")] = False,
    for_days: Annotated[int | None, typer.Option(help="For this many days. Default: to the end.")] = None,
    from_day: Annotated[int | None, typer.Option(help="From this day. Default: the next to open.")] = None,
    day: Annotated[list[int] | None, typer.Option(help="Only on this day. Repeatable.")] = None,
    probability: Annotated[float | None, typer.Option(help="From 0 to 1. Default: 1.")] = None,
    direction: Annotated[
        str | None, typer.Option(help="Messages: up, down or both.", rich_help_panel=_OWN)
    ] = None,
    topic: Annotated[
        list[str] | None, typer.Option(help="Messages: such as action. Repeatable.", rich_help_panel=_OWN)
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="delay, reorder, partition: how long.", rich_help_panel=_OWN)
    ] = None,
    fraction: Annotated[
        float | None, typer.Option(help="partial: the part that is shifted.", rich_help_panel=_OWN)
    ] = None,
    kwh: Annotated[
        float | None, typer.Option(help="overdraw, inflate: the excess in each slot.", rich_help_panel=_OWN)
    ] = None,
    factor: Annotated[
        float | None, typer.Option(help="misreport: declared over true discomfort.", rich_help_panel=_OWN)
    ] = None,
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    grid: flags.Grid = None,
) -> None:
    """Apply a fault of households or messages to a fleet that is running."""
    from ndsm_lab.control.injection import injectable

    if kind is None:
        folder, kind = None, folder
    if kind is None or (folder is None and Path(kind, "scenario.toml").exists()):
        raise InputError(f"Name a fault, as in `ndsm inject DIR drop --meter 'a-*'`: one of {_KINDS}.")
    if once and for_days is not None:
        raise InputError("--once and --for-days both say how long. Keep one.")
    keys: dict[str, Any] = {"kind": kind, "meter": meter, "probability": probability}
    keys |= {"days": day or None, "from_day": from_day, "for_days": 1 if once else for_days}
    keys |= {"direction": direction, "topic": topic or None, "seconds": seconds}
    keys |= {"fraction": fraction, "kwh": kwh, "factor": factor}
    fault = {key: value for key, value in keys.items() if value is not None}
    checked = injectable(fault)
    first = _send(fault, Path(folder) if folder else None, broker or (), credentials, grid)
    if checked.days:
        when = f"on day{'s' * (len(checked.days) > 1)} {', '.join(map(str, checked.days))}"
    elif checked.for_days:
        last = first + checked.for_days - 1
        when = f"on day {first}" if last == first else f"on days {first} to {last}"
    else:
        when = f"from day {first} on"
    print(printable(f"Injected {checked.kind} for {meter}, {when}."))


def _send(
    fault: dict[str, Any], folder: Path | None, urls: Sequence[str], file: Path | None, grid: str | None
) -> int:
    from ndsm.runner import Unreachable
    from ndsm_broker.credentials import OPERATOR_LOGINS
    from ndsm_broker.login import Access
    from ndsm_lab.control.injection import inject, status_topics
    from ndsm_lab.control.operator import operating
    from ndsm_lab.results.folder import RunFolder
    from ndsm_lab.system.eventloop import run_until_stopped

    meters = None
    if folder:
        run = RunFolder(folder)
        fleet = run.fleet()
        meters = [name for members in fleet.groups if not members.group.external for name in members.ids]
        if (folder / "summary.json").exists() and run.settled_days() >= fleet.scenario.days:
            raise InputError(f"The run in {folder} has ended. Put the fault in a scenario, and run that.")
        grid = grid or fleet.scenario.network.grid
        file = file or (run.credentials if run.credentials.exists() else None)
    access = Access.find(grid or DEFAULT_GRID, urls, file)

    async def send() -> int:
        with access.lease(OPERATOR_LOGINS) as login:
            async with operating(login, also=status_topics(fault["meter"])) as operator:
                return await inject(operator, fault, meters=meters)

    try:
        return run_until_stopped(send())
    except Unreachable as error:
        raise Unreachable(f"{error} A stopped run takes faults again after --resume.") from None
