"""A bridge's process: a meter on the grid for each household, and the device behind them."""

import asyncio
import json
import logging
from collections.abc import Coroutine, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from ndsm.endpoint import Endpoint
from ndsm.errors import NdsmError
from ndsm.runner import MqttRunner
from ndsm_bridges.bridge import Bridge
from ndsm_bridges.home import Home
from ndsm_bridges.meter import BridgeMeter
from ndsm_bridges.settings import OpenAdrDevice, P1Device
from ndsm_bridges.store import Store
from ndsm_broker.credentials import Credentials, new_password
from ndsm_broker.files import write_private

Work = Coroutine[Any, Any, None]

log = logging.getLogger(__name__)


async def serve_bridge(
    bridge: Bridge, endpoints: Mapping[str, Endpoint], folder: Path, wait_seconds: float | None
) -> None:
    """Until the utility ends the run. It keeps its files in the folder's `bridges` and `external`."""
    with ExitStack() as stack:
        stores = {
            n: stack.enter_context(closing(Store(folder / "bridges" / f"{n}.sqlite"))) for n in bridge.ids
        }
        homes = [Home(name, store, bridge.device) for name, store in stores.items()]
        meters = [BridgeMeter(bridge, home) for home in homes]
        device_work = list(_device_work(bridge, homes, endpoints, folder / "external"))
        try:
            async with asyncio.TaskGroup() as tasks:
                devices = [tasks.create_task(work) for work in device_work]
                await asyncio.wait(
                    [
                        tasks.create_task(_join(meter, home, endpoints[home.id], wait_seconds))
                        for meter, home in zip(meters, homes, strict=True)
                    ]
                )
                for task in devices:
                    task.cancel()
        except ExceptionGroup as errors:
            raise _first(errors) from None
        for home in homes:
            if problems := home.problems():
                log.warning(
                    "%s met bad input: %s.", home.id, ", ".join(f"{k} {n}" for k, n in problems.items())
                )
    if reason := next((meter.failure for meter in meters if meter.failure), None):
        raise NdsmError(f"The utility gave up: {reason}")


async def _join(meter: BridgeMeter, home: Home, endpoint: Endpoint, wait_seconds: float | None) -> None:
    runner = MqttRunner(meter, endpoint, wait_seconds)
    # An answer that finds no link is lost, and the utility then asks again.
    home.listeners.append(lambda: runner.send(meter.action()))
    await runner.run()


def _device_work(
    bridge: Bridge, homes: Sequence[Home], endpoints: Mapping[str, Endpoint], logins: Path
) -> Iterator[Work]:
    """Each kind's libraries are imported only for that kind."""
    device = bridge.device
    if isinstance(device, OpenAdrDevice):
        from ndsm_bridges.openadr.server import Vtn

        secrets = {home.id: _secret(home.store) for home in homes}
        vtn = Vtn(device, homes, secrets)
        for name, secret in secrets.items():
            openadr = {"url": vtn.url, "client_id": name, "client_secret": secret}
            _save_login(logins / f"{name}.json", endpoints[name], openadr)
        log.info("OpenADR is served at %s. The clients' logins are in %s.", vtn.url, logins)
        yield vtn.run()
    elif isinstance(device, P1Device):
        from ndsm_bridges.p1 import P1Reader

        yield from (P1Reader(device, homes[0]).run(), homes[0].watch_for_quiet())
    else:
        from ndsm_bridges.mqtt_meter import MqttMeter

        yield from (MqttMeter(device, homes[0], ZoneInfo(bridge.timezone)).run(), homes[0].watch_for_quiet())
    if device.home_assistant:
        from ndsm_bridges.home_assistant import HomeAssistantDevice

        for home in homes:
            yield HomeAssistantDevice(device.home_assistant, home, endpoints[home.id].grid).run()


def _secret(store: Store) -> str:
    store.put("secret", "openadr", secret := store.get("secret", "openadr") or new_password())
    return secret


def _save_login(path: Path, endpoint: Endpoint, openadr: Mapping[str, str]) -> None:
    """A credentials file, with `openadr` added. A login that others share is left out."""
    own = {path.stem: endpoint.password} if endpoint.username == path.stem and endpoint.password else {}
    client_folder = endpoint.cert_file.parent if own and endpoint.cert_file else None
    draft = path.with_name(f".{path.name}")
    Credentials(endpoint.grid, endpoint.urls, own, endpoint.ca_file, client_folder).save(draft)
    write_private(path, json.dumps(json.loads(draft.read_bytes()) | {"openadr": openadr}, indent=2) + "\n")
    draft.unlink()


def _first(error: Exception) -> Exception:
    return _first(error.exceptions[0]) if isinstance(error, ExceptionGroup) else error
