"""`ndsm doctor`."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ndsm.endpoint import Address
from ndsm.errors import InputError, NdsmError
from ndsm.packet_limit import max_packet_bytes
from ndsm.topics import DEFAULT_GRID, NAME_PATTERN
from ndsm_broker.credentials import issue_credentials
from ndsm_broker.doctor import examine
from ndsm_broker.local import Engine, LocalBroker
from ndsm_broker.login import Access
from ndsm_cli import flags
from ndsm_lab.system.eventloop import run_until_stopped
from ndsm_lab.system.logs import printable


def command(
    broker: flags.Broker = None,
    credentials: flags.CredentialsFile = None,
    grid: flags.Grid = None,
    engine: flags.Engine = None,
) -> None:
    """Check that a broker does what ndsm needs. Default: the broker that `ndsm run` would start."""
    grid = grid or DEFAULT_GRID
    if not re.fullmatch(NAME_PATTERN, grid):
        raise InputError(f"--grid {grid!r} is not a name. Use up to 64 letters, digits, _ and -.")
    max_packet_bytes()
    if not (broker or credentials):
        with _own_broker(grid, engine.value if engine else None) as access:
            run_until_stopped(_report(access))
    elif engine:
        raise InputError("--engine chooses a broker to start. Leave it out, or --broker and --credentials.")
    else:
        run_until_stopped(_report(Access.find(grid, broker or (), credentials)))


@contextmanager
def _own_broker(grid: str, engine: Engine | None) -> Iterator[Access]:
    with (
        tempfile.TemporaryDirectory(prefix="ndsm-doctor-") as folder,
        LocalBroker(Path(folder), issue_credentials(grid, ()), engine=engine) as broker,
    ):
        print(printable(f"Started {broker.program}."))
        yield Access(broker.credentials)


async def _report(access: Access) -> None:
    verdicts = []
    for url in access.source.urls:
        print(printable(f"Broker: {url}, grid {access.source.grid}"), flush=True)
        async for finding in examine(access, Address.parse(url)):
            print(printable(f"  {finding.verdict:<8} {finding.check:<18} {finding.text}"), flush=True)
            verdicts.append(finding.verdict)
    if "failed" in verdicts:
        raise NdsmError("ndsm needs what failed above. Mend it, and run `ndsm doctor` again.")
    print("Not all was checked." if "skipped" in verdicts else "ndsm can run on this broker.")
