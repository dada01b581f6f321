"""A stable sort of floats. The audit sorts every member on each of thousands of days."""

import numpy as np

from ndsm_utility.arrays import Floats, Positions

# Below this, the extra passes cost more than they save.
_FEW = 500
_MAGNITUDE = np.int64(2**63 - 1)


def stable_order(values: Floats) -> Positions:
    """Equal to `values.argsort(kind="stable")`, and several times faster. No value may be NaN.

    numpy's fast sort is not stable. So each value's last bits give way to its position, the fast sort
    nearly finishes the job, and the stable one, which is quick on such input, does the rest.
    """
    if len(values) < _FEW:
        return values.argsort(kind="stable")
    keys = (values + 0.0).view(np.int64)  # The sum turns -0.0 into 0.0, which it ties with.
    keys ^= (keys >> 63) & _MAGNITUDE
    position_bits = (1 << len(values).bit_length()) - 1
    keys &= ~position_bits
    keys |= np.arange(len(values))
    keys.sort()
    order: Positions = keys & position_bits
    nearly = values[order]
    return order if (nearly[:-1] <= nearly[1:]).all() else order[nearly.argsort(kind="stable")]
