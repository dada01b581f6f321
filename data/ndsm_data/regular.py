"""Very many short series, checked together so that the plain ones need no closer look."""

from collections.abc import Iterator

import numpy as np

from ndsm_data.clock_changes import is_spring_change
from ndsm_data.series import DAY, HOUR, Mask, Series

_LONGEST, _BATCH = 5_000, 500


def are_regular(found: list[Series], step: int) -> Iterator[bool]:
    """Which are in order and `step` apart, but for a few gaps, and hold no negative value and no register."""
    for first in range(0, len(found), _BATCH):
        batch = found[first : first + _BATCH]
        lengths = np.array([len(each.values) for each in batch])
        if lengths.max() > _LONGEST:
            yield from [False] * len(batch)
            continue
        clock, values = (
            np.concatenate([it.clock for it in batch]),
            np.concatenate([it.values for it in batch]),
        )
        starts = np.cumsum(lengths) - lengths
        steps, moves = np.diff(clock, prepend=0), np.diff(values, prepend=0)
        steps[starts], moves[starts] = step, 0

        def count(rows: Mask, starts: np.ndarray = starts) -> np.ndarray:
            return np.add.reduceat(rows, starts, dtype=np.int32)

        # A gap of an hour may be a change of the clocks, and gaps in a row a change of the interval.
        odd = (
            (values < 0)
            | (steps <= 0)
            | (steps == step + HOUR) & is_spring_change(clock // DAY)
            | (clock % step != 0)
        )
        odd[2:] |= (steps[2:] != step) & (steps[2:] == steps[1:-1]) & (steps[2:] == steps[:-2])
        if offsets := [each.offset for each in batch if each.offset is not None]:
            changes = (
                np.diff(np.concatenate(offsets), prepend=0) != 0 if len(offsets) == len(batch) else steps > 0
            )
            changes[starts] = len(offsets) < len(batch)
            odd |= changes
        varied = (count(moves < 0) > np.maximum(count(moves > 0) / 8, 1)) | (count(values > 0) == 0)
        yield from (
            varied & (count(odd) == 0) & (count(steps != step) < lengths / 4) & (lengths > 12)
        ).tolist()
