"""Names for the kinds of array. The axes are (weekday, household, slot), leaving out any that do not apply.

An array holds one weekday where all days are alike, else seven from Monday. Households are the whole
roster, in its order; one that is not on the grid has no load.
"""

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
