"""Names for the kinds of array. The axes are (weekday, household, slot), leaving out any that do not apply.

An array holds one weekday where all days are alike, else seven from Monday. Households are the whole
roster, in its order; one that is not on the grid has no load.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
#: Whole milliwatt-hours, by household and slot.
Mwh = NDArray[np.uint32]
Positions = NDArray[np.intp]


def on(weekday: int, array: Floats) -> Floats:
    row: Floats = array[weekday % len(array)]
    return row


def any_slot(mask: Bools) -> Bools:
    """`mask.any(axis=1)`, which is many times slower on rows as short as a day."""
    if mask.shape[1] % 8 == 0 and mask.flags.c_contiguous:
        found: Bools = reduce(np.bitwise_or, mask.view(np.uint64).T) > 0
    else:
        found = np.einsum("hs->h", mask.view(np.uint8)) > 0
    return found


def differing(load: Floats, other: Floats) -> Bools:
    """The households whose two loads are not the same."""
    return np.zeros(len(load), bool) if load is other else any_slot(load != other)


def total_by_slot(load: Floats) -> Floats:
    """`load.sum(axis=0)` to the last bit, in half the time. Both add one household after the other."""
    is_by_household = load.flags.c_contiguous and load.shape[1] > 1
    total: Floats = np.einsum("hs->s", load) if is_by_household else load.sum(axis=0)
    return total


def by_slot(load: Floats, rows: Positions) -> Floats:
    """These households' loads, with each slot's side by side, as work that goes slot by slot wants them."""
    return np.ascontiguousarray(load.take(rows, axis=0).T)
