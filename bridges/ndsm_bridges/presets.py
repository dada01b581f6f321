"""Where each make of meter puts its counters.

A key path is the levels below the topic and then the keys within the JSON, joined by dots. The empty
path is a bare number on the topic itself.
"""

from typing import NamedTuple

from ndsm_bridges.settings import MqttDevice, PresetName


class Layout(NamedTuple):
    """The values of `keys` are added up, as are those of `export_keys`."""

    keys: tuple[str, ...]
    export_keys: tuple[str, ...] = ()


class Preset(NamedTuple):
    unit: str
    #: The first that a device fills is the one used.
    layouts: tuple[Layout, ...]
    time_keys: tuple[str, ...] = ()


def _one(key: str, export_key: str) -> Layout:
    return Layout((key,), (export_key,))


def _several(key: str, export_key: str, parts: str) -> Layout:
    return Layout(tuple(map(key.format, parts)), tuple(map(export_key.format, parts)))


_BARE = Layout(("",))

PRESETS: dict[PresetName, Preset] = {
    "tasmota": Preset(
        "kwh", (_one("SML.Total_in", "SML.Total_out"), _one("ENERGY.Total", "ENERGY.ExportActive")), ("Time",)
    ),
    "shelly": Preset(
        "wh",
        (
            _BARE,
            _one("total", "total_returned"),
            _several("emeter.{}.total", "emeter.{}.total_returned", "012"),
            _one("total_act", "total_act_ret"),
            _one("total_act_energy", "total_act_ret_energy"),
            _one("params.emdata:0.total_act", "params.emdata:0.total_act_ret"),
            _one("params.em1data:0.total_act_energy", "params.em1data:0.total_act_ret_energy"),
        ),
        ("params.ts",),
    ),
    "dsmrreader": Preset(
        "kwh", (_several("electricity_delivered_{}", "electricity_returned_{}", "12"),), ("timestamp",)
    ),
    "amsreader": Preset("kwh", (_one("data.tPI", "data.tPO"),), ("t", "data.rtc")),
    "esphome": Preset("kwh", (_BARE,)),
    "zigbee2mqtt": Preset("kwh", (_one("energy", "produced_energy"),), ("last_seen",)),
}


def preset_for(device: MqttDevice) -> Preset:
    """The device's preset, with what the scenario says in place of its parts."""
    unit, layouts, time_keys = PRESETS[device.preset] if device.preset else Preset("kwh", (_BARE,))
    if device.keys:
        layouts = (Layout(device.keys),)
    if device.export_keys:
        layouts = tuple(Layout(layout.keys, device.export_keys) for layout in layouts)
    if device.time_key is not None:
        time_keys = (device.time_key,) if device.time_key else ()
    return Preset(device.unit or unit, layouts, time_keys)
