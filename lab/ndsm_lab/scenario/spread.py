"""`spread`: how the households of one group differ in their costs, and in what they can shift."""

from typing import TYPE_CHECKING, Any, NamedTuple
from zlib import crc32

from pydantic import TypeAdapter

from ndsm.settings_model import SettingsModel
from ndsm_lab.faults.base import Fraction

if TYPE_CHECKING:
    from ndsm_utility.arrays import Floats

#: Keeps these draws apart from those of the loads.
_DRAWS = 14


class Costs(NamedTuple):
    """By household, and `k` also by slot."""

    shiftable: "Floats"
    k: "Floats"
    omega: "Floats"


class Spread(SettingsModel):
    """Each value is drawn evenly from within this fraction of the group's, so the mean stays."""

    k: Fraction = 0
    omega: Fraction = 0
    shiftable: Fraction = 0

    def costs(self, seed: int, ids: list[str], shiftable: float, k: list[float], omega: float) -> Costs:
        """A household's draws depend on the seed and its id alone."""
        import numpy as np

        from ndsm_lab.scenario.draws import uniform

        off = np.zeros((3, len(ids)))
        if self.shiftable or self.k or self.omega:
            keys = np.array([crc32(name.encode()) for name in ids])
            off = uniform(seed, _DRAWS, np.arange(3)[:, None], keys)
        return Costs(
            shiftable + min(shiftable, 1 - shiftable) * self.shiftable * off[0],
            np.outer(1 + self.k * off[1], k),
            omega * (1 + self.omega * off[2]),
        )


def one_for_all(value: Any) -> Any:
    if value is None or isinstance(value, dict | Spread):
        return value
    return dict.fromkeys(Spread.model_fields, TypeAdapter(Fraction).validate_python(value))
