"""From a day's readings to what they show: the loads, who refused, and what each household had wanted."""

from dataclasses import dataclass

import numpy as np

from ndsm.energy import MWH_PER_KWH
from ndsm.tolerance import with_slack
from ndsm_utility.arrays import Bools, Floats, any_slot
from ndsm_utility.day_ahead.asks import Readings
from ndsm_utility.day_ahead.households import Households
from ndsm_utility.mechanism import Signal

#: A difference below this may be the rounding of two registers, divided by the share that cannot shift.
_ROUNDING_KWH = 1e-4


def undo_shift(reported_kwh: Floats, window: Bools, weights: Floats, shiftable: Floats) -> Floats:
    """What households wanted, if they followed the request. It can be below 0 for one that did not.

    A household whose whole load is shiftable leaves no trace in the window, and is returned as it reported.
    """
    ratio = np.divide(shiftable, 1 - shiftable, out=np.zeros(len(shiftable)), where=shiftable < 1)
    moved = np.maximum(reported_kwh, 0.0) * window * ratio[:, None]
    desired: Floats = reported_kwh + moved - moved.sum(axis=1, keepdims=True) * weights
    return desired


@dataclass(frozen=True)
class MeterEvidence:
    households: Households
    signal: Signal
    readings: Readings
    #: Who was asked, or invited, and answered that.
    told: Bools
    tolerance_kwh: float

    def in_window(self) -> Bools:
        """Who was told to shift, and had load on its circuit in the window."""
        found = np.zeros(len(self.told), bool)
        if len(rows := np.flatnonzero(self.told)):
            circuit = self.readings.circuit_mwh.take(rows, axis=0).T[self.signal.window] / MWH_PER_KWH
            found[rows] = (circuit > with_slack(self.tolerance_kwh)).any(axis=0)
        return found

    def desired_kwh(self, load_kwh: Floats) -> tuple[Floats, Bools]:
        """The loads without the signal, and who was asked and left no trace of that load.

        After an invitation to all, a whole-house total stands as it is. Leaving those days out would freeze
        the forecast, and every later day would be an event.
        """
        homes, signal = self.households, self.signal
        if not self.told.any():
            return load_kwh, self.told
        desired, traced = load_kwh.copy(), self.told & (homes.shiftable < 1)
        # What is not on the circuit is the same share of the desired load in every slot.
        rows = np.flatnonzero(traced & homes.circuit)
        load = load_kwh.take(rows, axis=0)
        fixed = np.maximum(load - self.readings.circuit_mwh.take(rows, axis=0) / MWH_PER_KWH, 0)
        desired[rows] = _unless_rounding(fixed / (1 - homes.shiftable[rows, None]), load)
        rows = np.flatnonzero(traced & ~homes.circuit)
        if signal.asked is not None and signal.weights is not None:
            window = np.isin(range(load_kwh.shape[1]), signal.window)
            undone = undo_shift(load_kwh[rows], window, signal.weights, homes.shiftable[rows])
            desired[rows] = _unless_rounding(np.maximum(undone, 0), load_kwh[rows])
        else:
            traced[rows] = False
        return desired, self.told & ~traced & (signal.asked is not None)


def _unless_rounding(desired_kwh: Floats, load_kwh: Floats) -> Floats:
    same = ~any_slot(abs(desired_kwh - load_kwh) > _ROUNDING_KWH)
    desired_kwh[same] = load_kwh[same]
    return desired_kwh
