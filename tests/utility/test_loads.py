import numpy as np
import pytest

from ndsm_utility.loads import Loads
from ndsm_utility.mechanisms.ndsm.records import PlannedLoads


@pytest.mark.parametrize("slots", [7, 24, 48])
def test_planned_loads_cost_to_the_last_bit_what_their_array_does(slots):
    rng = np.random.default_rng(slots)
    patterns = Loads(rng.random((301, slots))), Loads(rng.random((301, slots)))
    prices = rng.random((6, slots))
    for differing in (0, 1, 40) * 8:
        who, own = np.sort(rng.choice(301, differing, replace=False)), rng.random((differing, slots))
        offering, price = rng.random(301) < 0.3, prices[rng.integers(6)]
        kwh = np.where(offering[:, None], patterns[1].kwh, patterns[0].kwh)
        kwh[who] = own
        loads = PlannedLoads(patterns, offering, who, own)
        assert loads.cost(price).tobytes() == np.einsum("ij,j->i", kwh, price).tobytes()
        assert loads.kwh.tobytes() == kwh.tobytes()
