"""What a bridge's container needs beyond a meter's: its device's files, passwords and ports."""

from pathlib import Path

from ndsm.errors import InputError
from ndsm_bridges.bridge import Bridge
from ndsm_bridges.settings import Device, MqttDevice, OpenAdrDevice, P1Device

FILE_NAME = "bridge.json"


def own_files(bridge: Bridge) -> dict[str, bytes]:
    """Its settings, and beside them the certificates and keys that they name."""
    files: dict[str, bytes] = {}

    def copied(path: str) -> str:
        name = f"device-{len(files)}.pem"
        try:
            files[name] = Path(path).read_bytes()
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Correct the device of {bridge.name}."
            ) from None
        return name

    moved = bridge.model_copy(update={"device": bridge.device.with_files(copied)})
    return files | {FILE_NAME: moved.model_dump_json().encode() + b"\n"}


def password_variables(device: Device) -> list[str]:
    brokers = [device if isinstance(device, MqttDevice) else None, device.home_assistant]
    return sorted({each.password_variable for each in brokers if each and each.username})


def serial_port(device: Device) -> str | None:
    return device.source if isinstance(device, P1Device) and not device.address else None


def in_a_pod(bridge: Bridge) -> Bridge:
    """A pod's ports must be known, to be forwarded."""
    if port := serial_port(device := bridge.device):
        raise InputError(
            f"A pod cannot read {port}. Give the device of {bridge.name} a tcp:// source, or set "
            "remote = true and run `ndsm bridge` where the meter is."
        )
    if isinstance(device, OpenAdrDevice):
        device = device.model_copy(
            update={"port": device.port or 8080, "mqtt_port": device.mqtt_port or 8081}
        )
    return bridge.model_copy(update={"device": device})
