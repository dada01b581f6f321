"""Shows a household in Home Assistant, by MQTT discovery."""

import asyncio
import json
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import aiomqtt

from ndsm import __version__
from ndsm_bridges.home import Home, Request
from ndsm_bridges.home_broker import stay_connected
from ndsm_bridges.settings import HomeAssistant

# What Home Assistant reads as "unknown".
_UNKNOWN = "None"
# A P1 port sends every second, and Home Assistant records each change.
_PAUSE_SECONDS = 1


class HomeAssistantDevice:
    def __init__(self, settings: HomeAssistant, home: Home, grid: str) -> None:
        self._settings, self._home = settings, home
        self._id = f"ndsm_{grid}_{home.id}"
        self._root = f"ndsm-home/{grid}/{home.id}"
        self._changed = asyncio.Event()
        self._sent: dict[str, str] = {}
        home.listeners.append(self._changed.set)

    async def run(self) -> None:
        will = aiomqtt.Will(f"{self._root}/availability", "offline", qos=1, retain=True)
        await stay_connected(self._home.id, self._settings, self._serve, will)

    def discovery(self) -> dict[str, Any]:
        currency = self._home.currency
        energy = {"device_class": "energy", "state_class": "total_increasing", "unit_of_measurement": "kWh"}
        components = {
            "price": {"state_class": "measurement", "unit_of_measurement": f"{currency}/kWh"},
            "window_start": {"device_class": "timestamp"},
            "window_end": {"device_class": "timestamp"},
            "asked_today": {"platform": "binary_sensor"},
            "please_shift": {"platform": "binary_sensor"},
            "energy": energy,
            "export": energy,
            "bill": {"device_class": "monetary", "state_class": "total", "unit_of_measurement": currency},
            "bad_readings": {"state_class": "total_increasing", "entity_category": "diagnostic"},
        }
        return {
            "device": {"identifiers": [self._id], "name": f"ndsm {self._home.id}", "model": "Household"},
            "origin": {"name": "ndsm", "sw_version": __version__},
            "availability_topic": f"{self._root}/availability",
            "components": {key: self._component(key, own) for key, own in components.items()},
        }

    def states(self) -> dict[str, str]:
        """The price comes first, so that Home Assistant costs the energy at the right one."""
        home, now = self._home, self._home.now()
        request = home.request if home.request and now < home.request.day.end else None
        periods = request.day.periods if request else []
        slot = next((period.slot for period in periods if period.start <= now < period.end), None)
        window = _next_window(request, now) if request else None
        asked = bool(request and request.shift)
        states = {
            "price": request.price_per_kwh[slot] if request and slot is not None else None,
            "window_start": window and datetime.fromtimestamp(window[0], UTC).isoformat(),
            "window_end": window and datetime.fromtimestamp(window[1], UTC).isoformat(),
            "asked_today": "ON" if asked else "OFF",
            "please_shift": "ON" if asked and window and window[0] <= now else "OFF",
            "energy": home.total_kwh("import"),
            "export": home.total_kwh("export"),
            "bill": home.total_bill(),
            "bad_readings": sum(home.problems().values()),
        }
        return {key: _text(value) for key, value in states.items()}

    def _component(self, key: str, own: dict[str, str]) -> dict[str, str]:
        platform = own.get("platform", "sensor")
        return own | {
            "platform": platform,
            "name": key.replace("_", " ").capitalize(),
            "unique_id": f"{self._id}_{key}",
            "default_entity_id": f"{platform}.ndsm_{self._home.id.lower().replace('-', '_')}_{key}",
            "state_topic": f"{self._root}/{key}",
        }

    async def _serve(self, client: aiomqtt.Client) -> None:
        self._sent = {}
        await client.subscribe(f"{self._settings.discovery_prefix}/status")
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_current(client))
                async for message in client.messages:
                    if message.payload == b"online":  # Home Assistant has started.
                        self._sent = {}
                        self._changed.set()
        except asyncio.CancelledError:
            # A clean goodbye drops the will.
            with suppress(aiomqtt.MqttError, TimeoutError):
                await asyncio.wait_for(self._publish(client, "offline"), 2)
            raise

    async def _keep_current(self, client: aiomqtt.Client) -> None:
        while True:
            self._changed.clear()
            await self._publish(client, "online")
            await asyncio.sleep(_PAUSE_SECONDS)
            # Prices and windows change on the minute.
            with suppress(TimeoutError):
                async with asyncio.timeout(60 - self._home.now() % 60):
                    await self._changed.wait()

    async def _publish(self, client: aiomqtt.Client, availability: str) -> None:
        config = f"{self._settings.discovery_prefix}/device/{self._id}/config"
        messages = {config: json.dumps(self.discovery())}
        states = self.states() | {"availability": availability}
        messages |= {f"{self._root}/{key}": value for key, value in states.items()}
        for topic, payload in messages.items():
            if self._sent.get(topic) != payload:
                await client.publish(topic, payload, qos=1, retain=True)
                self._sent[topic] = payload


def _next_window(request: Request, now: float) -> tuple[int, int] | None:
    """The first unbroken run of the window's slots that has not ended."""
    runs: list[tuple[int, int]] = []
    for start, end, slot in request.day.periods:
        if slot in request.window:
            runs.append((runs.pop()[0] if runs and runs[-1][1] == start else start, end))
    return next((run for run in runs if now < run[1]), None)


def _text(value: object) -> str:
    return _UNKNOWN if value is None else str(round(value, 6) if isinstance(value, float) else value)
