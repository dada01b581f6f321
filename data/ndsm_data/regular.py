"""Very many short series, checked together so that the plain ones need no closer look."""

from collections.abc import Iterator

import numpy as np

from ndsm_data.clock_changes import is_spring_change
from ndsm_data.series import DAY, HOUR, Series


def are_regular(found: list[Series], step: int) -> Iterator[bool]:
    """Which are in order and `step` apart, but for a few gaps, and hold no negative value and no register."""
    count = 1 + 100_000 // len(found[0].values)
    for batch in (found[first : first + count] for first in range(0, len(found), count)):
        lengths = np.array([len(each.values) for each in batch])
        clock, values = (np.concatenate([getattr(each, it) for each in batch]) for it in ("clock", "values"))
        starts = np.cumsum(lengths) - lengths
        steps, moves = np.ediff1d(clock, to_begin=0), np.ediff1d(values, to_begin=0)
        steps[starts], moves[starts] = step, 0
        odd, gaps = values < 0, np.flatnonzero(steps != step)
        # A gap of an hour may be a change of the clocks, and like gaps in a row a change of the interval.
        long = steps[gaps]
        spring = (long == step + HOUR) & is_spring_change(clock[gaps] // DAY)
        odd[gaps] |= (long <= 0) | (long % step != 0) | spring
        odd[gaps] |= (long == steps[gaps - 1]) & (long == steps[gaps - 2])
        odd[starts] |= clock[starts] % step != 0
        odd[starts] |= [it.offset is not None and it.offset.min() != it.offset.max() for it in batch]
        falls, rises = (np.add.reduceat(each, starts, dtype=np.int32) for each in (moves < 0, moves > 0))
        even = np.diff(np.searchsorted(gaps, starts), append=len(gaps)) < lengths / 4
        varied = (falls > np.maximum(rises / 8, 1)) | (np.maximum.reduceat(values, starts) == 0)
        yield from (varied & even & ~np.logical_or.reduceat(odd, starts) & (lengths > 12)).tolist()
