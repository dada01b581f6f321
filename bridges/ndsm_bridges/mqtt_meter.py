"""Reads a meter that publishes its counters on MQTT."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import aiomqtt

from ndsm_bridges.home import Home
from ndsm_bridges.home_broker import stay_connected
from ndsm_bridges.presets import Layout, preset_for
from ndsm_bridges.settings import MqttDevice
from ndsm_bridges.store import Flow

MAX_MESSAGE_BYTES = 64 * 1024

_AMOUNT = re.compile(r"\s*(\d+(?:\.\d*)?(?:[eE][+-]?\d+)?)\s*([A-Za-z]*)\s*", re.ASCII)
# A clock that was never set counts from 1970 or 2000.
_EARLIEST_STAMP = 1e9
_LATEST_STAMP = 1e10
# A home that uses this little in a day has a counter in kWh, read as Wh.
_LEAST_DAY_KWH = 0.1


class _BadValue(Exception):
    """The arguments are the cause and the detail."""


class MqttMeter:
    def __init__(self, device: MqttDevice, home: Home, zone: ZoneInfo) -> None:
        self._device, self._home, self._zone = device, home, zone
        self._unit, self._layouts, self._time_keys = preset_for(device)
        #: The parts of a counter may come in separate messages, and wait here for each other.
        self._parts: dict[str, float] = {}
        self._topics_with_readings: set[str] = set()
        if self._unit == "wh":
            home.least_day_kwh = _LEAST_DAY_KWH

    async def run(self) -> None:
        await stay_connected(self._home.id, self._device, self._listen)

    def take(self, topic: str, payload: bytes, retained: bool = False) -> None:
        if len(payload) > MAX_MESSAGE_BYTES:
            self._home.count("malformed", f"a message has over {MAX_MESSAGE_BYTES} bytes.")
            return
        below = topic.removeprefix(self._device.topic).strip("/").replace("/", ".")
        values = dict(_flatten(below, _decode(payload)))
        wanted = {key for each in self._layouts for key in each.keys + each.export_keys} & values.keys()
        if not wanted:
            if topic in (self._topics_with_readings or {self._device.topic}):
                keys = " or ".join(each.keys[0] or "a bare number" for each in self._layouts)
                found = ", ".join(values)
                self._home.count("missing key", f"a message has {found!r:.200}, and not {keys}.")
            return
        try:
            stamp = self._stamp(values)
            parts = {key: self._kwh(key, values) for key in wanted}
        except _BadValue as bad:
            self._parts.clear()
            self._home.count(*bad.args)
            return
        # Nobody knows how old a retained message is, unless it says so.
        if stamp is not None or not retained:
            self._topics_with_readings.add(topic)
            self._add(parts, stamp)

    async def _listen(self, client: aiomqtt.Client) -> None:
        self._parts.clear()
        await client.subscribe(f"{self._device.topic}/#")  # This matches the topic itself too.
        async for message in client.messages:
            self.take(message.topic.value, message.payload, message.retain)

    def _add(self, parts: dict[str, float], stamp: float | None) -> None:
        for layout in self._layouts:
            absent = [key for key in layout.keys if key not in self._parts and key not in parts]
            if absent and any(key in self._parts and key in parts for key in layout.keys):
                self._home.count("missing key", f"{absent[0]} does not come with the counter's other parts.")
        self._parts |= parts
        for layout in self._layouts:
            # Import comes last, since it may end the day.
            self._read("export", layout, stamp)
            if self._read("import", layout, stamp):
                self._layouts = (layout,)
                return

    def _read(self, flow: Flow, layout: Layout, stamp: float | None) -> bool:
        keys = layout.keys if flow == "import" else layout.export_keys
        if not keys or not all(key in self._parts for key in keys):
            return False
        self._home.read(flow, round(sum(self._parts.pop(key) for key in set(keys)), 9), stamp)
        return True

    def _kwh(self, key: str, values: dict[str, Any]) -> float:
        match = _AMOUNT.fullmatch(str(values[key]))
        if not match or not float(match[1]) < 1e12:
            raise _BadValue("malformed", f"{key or 'a message'} is {values[key]!r:.40}, which is no amount.")
        unit = match[2] or values.get(re.sub(r"[^.]*$", "unit", key, count=1)) or self._unit
        if str(unit).lower() != self._unit:
            raise _BadValue("unit", f"{key or 'a message'} is in {unit!r:.20}. Check the setting unit.")
        return float(match[1]) / (1000 if self._unit == "wh" else 1)

    def _stamp(self, values: dict[str, Any]) -> float | None:
        for key in self._time_keys:
            if values.get(key) is None:
                continue
            try:
                stamp = self._seconds(values[key])
            except (ValueError, OverflowError, OSError):
                raise _BadValue("stamp", f"{key} is {values[key]!r:.40}, which is no time.") from None
            if stamp >= _EARLIEST_STAMP:
                return stamp
        return None

    def _seconds(self, value: Any) -> float:
        if match := _AMOUNT.fullmatch(str(value)):
            seconds = float(match[1]) / (1000 if float(match[1]) > _LATEST_STAMP else 1)
            if seconds > _LATEST_STAMP:
                raise ValueError
            return seconds
        when = datetime.fromisoformat(str(value))
        if when.tzinfo:
            return when.timestamp()
        # In the hour that the clock repeats, it is the first that comes after the stamp before.
        first, second = (when.replace(tzinfo=self._zone, fold=fold).timestamp() for fold in (0, 1))
        return second if first <= self._home.last_stamp() <= second else first


def _decode(payload: bytes) -> Any:
    text = payload.decode(errors="replace")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text  # Such as a number with leading zeros.


def _flatten(path: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if depth < 16:
                yield from _flatten(f"{path}.{key}" if path else str(key), inner, depth + 1)
    else:
        yield path, value
