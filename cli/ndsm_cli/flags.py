"""The arguments and flags that several commands share."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class EngineChoice(StrEnum):
    mosquitto = "mosquitto"
    nats = "nats"


class HostingChoice(StrEnum):
    auto = "auto"
    process = "process"
    shared = "shared"
    concentrator = "concentrator"


ScenarioFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SCENARIO]",
        envvar="NDSM_SCENARIO",
        help="A scenario file. Without one: ten households of each of the paper's types.",
        show_default=False,
    ),
]
Data = Annotated[
    list[str] | None,
    typer.Option(
        "--data",
        metavar="FILE",
        help="Take the households from meter files: a file, folder or glob. Repeatable.",
    ),
]
Count = Annotated[
    int | None, typer.Option("--count", help="With --data: resample real days into this many households.")
]
Days = Annotated[int | None, typer.Option("--days", envvar="NDSM_DAYS", help="How many days to play.")]
Seed = Annotated[
    int | None, typer.Option("--seed", metavar="N", help="The seed of everything that is drawn at random.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a scenario key, as in tariff.peak_price=0.6. Repeatable."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", envvar="NDSM_OUT", help="A new folder for the results. Default: under runs/."
    ),
]
Hosting = Annotated[
    HostingChoice | None,
    typer.Option(
        "--hosting",
        envvar="NDSM_HOSTING",
        case_sensitive=False,
        help="How meters share processes and connections.",
    ),
]
Engine = Annotated[
    EngineChoice | None,
    typer.Option(
        "--engine", case_sensitive=False, help="The broker to start. Default: Mosquitto where installed."
    ),
]
Broker = Annotated[
    list[str] | None,
    typer.Option(
        "--broker",
        metavar="URL",
        envvar="NDSM_BROKER",
        help="An existing broker, as mqtt://HOST:PORT or mqtts://HOST:PORT. Repeat it for a cluster. "
        "Without --credentials, the login is NDSM_USERNAME and NDSM_PASSWORD.",
    ),
]
CredentialsFile = Annotated[
    Path | None,
    typer.Option(
        "--credentials", metavar="FILE", envvar="NDSM_CREDENTIALS", help="The file that `ndsm broker` wrote."
    ),
]
Grid = Annotated[
    str | None,
    typer.Option(
        "--grid", envvar="NDSM_GRID", help="The grid's name in topics, where no credentials file gives it."
    ),
]
Wait = Annotated[
    float,
    typer.Option(
        "--wait",
        metavar="SECONDS",
        envvar="NDSM_WAIT",
        min=0,
        help="How long to wait for the broker to appear.",
    ),
]
Resume = Annotated[bool, typer.Option("--resume", envvar="NDSM_RESUME", help="Continue the run in --out.")]
AllMeters = Annotated[bool, typer.Option("--all-meters", help="Write meters.csv even past a million rows.")]
Metrics = Annotated[
    str | None,
    typer.Option(
        "--metrics",
        metavar="[HOST:]PORT",
        envvar="NDSM_METRICS",
        help="Serve the utility's Prometheus metrics.",
    ),
]


def _log_as_json(wanted: bool) -> None:
    if wanted:
        os.environ["NDSM_LOG_FORMAT"] = "json"  # The children inherit it.


JsonLogs = Annotated[
    bool, typer.Option("--json-logs", callback=_log_as_json, help="Log a JSON object on each line.")
]
