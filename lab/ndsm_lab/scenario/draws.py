"""Random numbers that depend on their keys alone, so that any day of any household can be made apart.

A stored run's results are worked out from these, so what they give must never change.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndsm_utility.arrays import Floats


def random_bits(seed: int, *keys: Any) -> NDArray[np.uint64]:
    """The keys are whole numbers, or arrays of them, which broadcast. The mixing is SplitMix64's."""
    bits = np.full(1, seed, np.uint64)
    for key in keys:
        bits = bits + (np.asarray(key).astype(np.uint64) + np.ones(1, np.uint64)) * np.uint64(
            0x9E3779B97F4A7C15
        )
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    return bits


def uniform(seed: int, *keys: Any) -> Floats:
    """From -1 to 1."""
    return np.asarray((random_bits(seed, *keys) >> np.uint64(11)) / 2.0**52 - 1)


def normal(seed: int, *keys: Any) -> Floats:
    """Nearly a standard normal: the sum of four uniform numbers."""
    bits = random_bits(seed, *keys)
    total = sum((bits >> np.uint64(shift) & np.uint64(0xFFFF)).astype(float) for shift in range(0, 64, 16))
    return np.asarray((total - 2 * 0xFFFF) * (3**0.5 / 0x10000))
