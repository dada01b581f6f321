"""Asking households in order until a need is covered, without making a new peak."""

from typing import NamedTuple

import numpy as np

from ndsm_utility.arrays import Floats, Positions


class Cover(NamedTuple):
    asked: Positions
    covered: bool
    #: Somebody was passed over, because its pattern would have taken a slot over the threshold.
    crowded: bool


def cover(order: Positions, moved: Floats, need: Floats, added: Floats | None, room: Floats) -> Cover:
    """`moved` is by household and window slot, `added` by household and slot. None: all fit together."""
    asked, covered = _first_to_cover(order, moved, need)
    if added is None or (added[asked].sum(axis=0) <= room).all():
        return Cover(asked, covered, crowded=False)
    taken = []
    while len(order := order[(added[order] <= room).all(axis=1)]) and not (need <= 0).all():
        wanted, _ = _first_to_cover(order, moved, need)
        fits = (np.cumsum(added[wanted], axis=0) <= room).all(axis=1)
        fitting = wanted if fits.all() else wanted[: fits.argmin()]
        taken.append(fitting)
        need, room = need - moved[fitting].sum(axis=0), room - added[fitting].sum(axis=0)
        order = order[len(fitting) :]
    return Cover(np.concatenate([order[:0], *taken]), bool((need <= 0).all()), crowded=True)


def _first_to_cover(order: Positions, moved: Floats, need: Floats) -> tuple[Positions, bool]:
    # No offer adds load in the window, so each slot's running sum is sorted.
    slots = enumerate(need.tolist())
    last = max([moved[:, slot][order].cumsum().searchsorted(kwh) for slot, kwh in slots], default=0)
    return (order[: last + 1], True) if last < len(order) else (order, False)
