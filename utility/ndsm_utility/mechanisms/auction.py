"""A reverse auction for relief, in which each winner is paid the highest bid at which it would have won.

The truth is a best bid only while a bid decides nothing but winning. So the window, the weights and the
reserve ignore the offers, the price is announced, and there are no standbys.
"""

import numpy as np

from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.mechanism import Mechanism, Metered, Settlement, Signal, Today
from ndsm_utility.mechanism_settings import AuctionSettings


class Auction(Mechanism):
    settings: AuctionSettings

    def __init__(self, settings: AuctionSettings) -> None:
        super().__init__(settings)
        #: By household: the first day on which its bid counts again.
        self._barred_until = np.zeros(1)

    def signal(self, today: Today) -> Signal:
        window, prices = today.window, today.prices(())
        if not 0 < len(window) < today.slots:
            return Signal(price_per_kwh=prices)
        need, weights = today.need_kwh[window], today.weights(window)
        bidding = today.available & (today.day >= self._barred_until)
        relief, bids = today.shiftable_kwh[:, window] * bidding[:, None], today.discomfort(window, weights)
        won, payment = clear(bids, relief, need, self._reserve_per_kwh(today))
        if (relief[won].sum(axis=0) < need - today.margin_kwh[window]).all():
            return Signal(price_per_kwh=prices)  # No slot would come under the threshold.
        return Signal(window, won, weights, prices, payment, burden=bids * won, threat=payment)

    def settle(self, today: Today, metered: Metered) -> Settlement:
        payment = metered.signal.payment
        if payment is not None:
            payment = payment * metered.followed * _scale(today, metered)
        failed = metered.asked & ~metered.followed
        return Settlement(payment=payment, charged=failed, deviated=metered.refused)

    def observe(self, today: Today, metered: Metered) -> None:
        days = np.where(metered.refused, self.settings.suspension_days, metered.silent)
        self._barred_until = np.maximum(self._barred_until, today.day + 1 + days)

    def _reserve_per_kwh(self, today: Today) -> float:
        """By default, the price at which the need would cost as much as the peak that it prevents."""
        if self.settings.reserve_per_kwh is not None:
            return self.settings.reserve_per_kwh
        tariff, window = today.tariff, today.window
        need, peak_kwh = today.need_kwh[window], (today.forecast_kwh + today.margin_kwh)[window].sum()
        return float((tariff.peak_price - tariff.off_peak_price) * peak_kwh / _useful_kwh(need, need))


def clear(bids: Floats, relief_kwh: Floats, need_kwh: Floats, reserve_per_kwh: float) -> tuple[Bools, Floats]:
    """Who wins, from the lowest bid for each kWh until every slot's need is met, and each critical bid."""
    useful = _useful_kwh(relief_kwh, need_kwh)
    per_kwh = np.divide(bids, useful, out=np.full(len(bids), np.inf), where=useful > 0)
    order = np.argsort(per_kwh, kind="stable")[: (per_kwh <= reserve_per_kwh).sum()]
    covered = relief_kwh[order].cumsum(axis=0)

    def last_needed(kwh: Floats) -> Floats:
        """The place in the order at which each row of `kwh` is met. It is past the end if one never is."""
        places: Floats = np.max([each.searchsorted(kwh[..., s]) for s, each in enumerate(covered.T)], axis=0)
        return places

    winners = order[: int(last_needed(need_kwh)) + 1]
    # A winner would have lost only behind the bidder with whom the others meet the need without it.
    rivals = last_needed(need_kwh + relief_kwh[winners]).astype(int)
    won, payment = np.zeros(len(bids), bool), np.zeros(len(bids))
    won[winners] = True
    payment[winners] = np.append(per_kwh[order], reserve_per_kwh)[rivals] * useful[winners]
    return won, np.maximum(payment, bids * won)


def _useful_kwh(relief_kwh: Floats, need_kwh: Floats) -> Floats:
    """Relief counts up to the need: in full in the slot of most need, and by their need in the others."""
    useful: Floats = (np.minimum(relief_kwh, need_kwh) * need_kwh / need_kwh.max()).sum(axis=-1)
    return useful


def _scale(today: Today, metered: Metered) -> Floats:
    """A bid is for the forecast load, so the payment follows the offered cost of the load that was moved.

    Scaling an offer leaves this as it is. An offer of no cost gets the least that any other could.
    """
    homes, signal = today.households, metered.signal
    if signal.weights is None:
        return np.ones(len(homes.ids))
    # A meter whose whole load is shiftable keeps no trace of what it moved.
    desired = np.where(homes.shiftable[:, None] < 1, metered.desired_kwh, today.expected_kwh)
    had, expected = desired[:, signal.window], today.expected_kwh[:, signal.window]
    least = np.divide(had, expected, out=np.ones_like(had), where=expected > 0).min(axis=1, initial=1)
    bids = today.discomfort(signal.window, signal.weights)
    borne = homes.shift_discomfort(desired, signal.window, signal.weights)
    scale: Floats = np.divide(borne, bids, out=least, where=bids > 0)
    return scale
