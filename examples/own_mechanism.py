"""A mechanism of one's own: households take turns, and each turn is paid."""

import numpy as np

from ndsm_utility import Mechanism, MechanismSettings, Signal


class TakeTurns(Mechanism):
    class Settings(MechanismSettings):
        payment: float = 2.0

    def __init__(self, settings):
        super().__init__(settings)
        self.turns = 0  # By household, once a day has been observed.

    def signal(self, today):
        """Ask those with the fewest turns, until the need is covered in every slot."""
        window = today.window
        asked = np.zeros(len(today.households.ids), bool)
        need = today.need_kwh[window]
        for household in np.argsort(self.turns + today.rng.random(len(asked))):
            if (need <= 0).all():
                break
            if today.available[household]:
                asked[household] = True
                need = need - today.shiftable_kwh[household, window]
        return Signal(window, asked, today.weights(window), payment=self.settings.payment)

    def observe(self, today, metered):
        self.turns = self.turns + metered.asked
