"""All that one bridge is told. `ndsm deploy` writes it to a file."""

from pathlib import Path
from typing import Literal, Self

from pydantic import ValidationError

from ndsm.errors import InputError
from ndsm.settings_model import SettingsModel
from ndsm.timezone import Timezone
from ndsm.week import Weekday
from ndsm_bridges.settings import Device


class Bridge(SettingsModel):
    version: Literal[1] = 1
    name: str
    ids: list[str]
    device: Device
    timezone: Timezone
    # No device can measure these, so the scenario states them.
    shiftable: float
    k: list[float]
    omega: float
    max_discomfort: float
    cannot_shift: list[Weekday]

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            bridge = cls.model_validate_json(path.read_bytes())
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Give a file from `ndsm deploy`."
            ) from None
        except ValidationError:
            raise InputError(f"{path} is damaged, or from a newer ndsm. Run `ndsm deploy` again.") from None
        device = bridge.device.with_files(lambda name: str(path.parent / name))
        return bridge.model_copy(update={"device": device})
