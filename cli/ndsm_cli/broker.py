"""`ndsm broker`."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ndsm.endpoint import Address
from ndsm.errors import InputError, NdsmError
from ndsm_broker.local import LocalBroker, Tls
from ndsm_broker.login import DEFAULT_CREDENTIALS
from ndsm_cli import flags
from ndsm_cli.data_flags import with_read_options
from ndsm_cli.inputs import Inputs
from ndsm_data.options import ReadOptions

log = logging.getLogger(__name__)

UseTls = Annotated[bool, typer.Option("--tls", help="Make a lab CA and certificates, and speak mqtts.")]
TlsNames = Annotated[
    list[str] | None,
    typer.Option("--tls-name", metavar="NAME", help="A further host name for the certificate. Repeatable."),
]
ClientCertificates = Annotated[
    bool, typer.Option("--client-certificates", help="With TLS, also require a certificate of each login.")
]


def chosen_tls(wanted: bool, names: list[str] | None, client_certificates: bool) -> Tls | None:
    if (names or client_certificates) and not wanted:
        raise InputError("--tls-name and --client-certificates need TLS. Add --tls.")
    return Tls(tuple(names or ()), client_certificates) if wanted else None


@with_read_options
def command(
    scenario: flags.ScenarioFile = None,
    data: flags.Data = None,
    count: flags.Count = None,
    hosting: flags.Hosting = None,
    folder: Annotated[
        Path, typer.Option("--dir", envvar="NDSM_DIR", help="Where to keep credentials and configuration.")
    ] = DEFAULT_CREDENTIALS.parent,
    engine: flags.Engine = None,
    host: Annotated[str, typer.Option(envvar="NDSM_HOST", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(
            envvar="NDSM_PORT", min=0, max=65535, help="0: any free port. Default: the folder's last, else 0."
        ),
    ] = None,
    tls: UseTls = False,
    tls_name: TlsNames = None,
    client_certificates: ClientCertificates = False,
    grid: flags.Grid = None,
    *,
    read_options: ReadOptions,
) -> None:
    """Run only the broker, with a login for each of the scenario's meters."""
    from ndsm_broker.credentials import Credentials, issue_credentials
    from ndsm_lab.hosting.placement import concentrators, lone_meters, place
    from ndsm_lab.system.eventloop import run_until_stopped

    secure = chosen_tls(tls, tls_name, client_certificates)
    fleet, file = (
        Inputs(scenario, data, count, read_options, hosting=hosting, grid=grid).fleet(),
        folder / DEFAULT_CREDENTIALS.name,
    )
    places, earlier = place(fleet), Credentials.load(file) if file.exists() else None
    logins = lone_meters(fleet, places), concentrators(places)
    credentials = issue_credentials(fleet.scenario.network.grid, *logins, keep=earlier)
    if port is None:
        # Meters that started first have read the last address.
        port = Address.parse(earlier.urls[0]).port if earlier and earlier.urls else 0
    broker = LocalBroker(
        folder, credentials, engine=engine.value if engine else None, host=host, port=port, tls=secure
    )

    async def serve() -> None:
        with broker:
            broker.credentials.save(file)
            print(f"Broker: {broker.program}, at {broker.urls[0]}. Credentials: {file}", flush=True)
            log.info("Now start `ndsm utility` and `ndsm meter`. Ctrl-C stops the broker.")
            while broker.running:
                await asyncio.sleep(0.25)
        raise NdsmError(f"The broker stopped. See {broker.log_file}.")

    with suppress(KeyboardInterrupt):
        run_until_stopped(serve())
