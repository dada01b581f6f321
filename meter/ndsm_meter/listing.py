"""The meters that a concentrator's batches list day after day, and what it has learnt of them."""

from collections.abc import Mapping, Sequence
from math import inf

from ndsm_meter.behaviour import Obedient, Rational
from ndsm_meter.meter import Meter, RoundContext


class Listing:
    """It holds for one programme of protocol 1, since only a new one changes an offer or a behaviour."""

    def __init__(self, names: Sequence[str], own: Mapping[str, Meter]) -> None:
        self.names = names
        self._meters = {place: own[name] for place, name in enumerate(names) if name in own}
        self._strangers = [place for place in range(len(names)) if place not in self._meters]
        # A subclass may do otherwise, so it is consulted.
        kinds = {place: type(meter.behaviour) for place, meter in self._meters.items()}
        self._consulted = [place for place, kind in kinds.items() if kind not in (Rational, Obedient)]
        #: By weekday and place: an index up to which it surely follows. Only above that is its meter asked.
        sure = [-inf if kinds.get(place) is Rational else inf for place in range(len(names))]
        self._sure = [sure[:] for _ in range(7)]

    def exceptions(
        self, context: RoundContext, shift: Sequence[int], index: Sequence[float]
    ) -> dict[int, list[float] | None]:
        """By place, the loads that are not as recommended, and None for silence. `shift` has places."""
        loads: dict[int, list[float] | None] = dict.fromkeys(self._strangers)
        sure = self._sure[context.weekday]
        doubtful = [place for place in shift if index[place] > sure[place]]
        for place in doubtful:
            _, discomfort, threat = self._meters[place].costs_of_offer(context)
            if threat > 0:  # The rule's slack covers this quotient's rounding.
                sure[place] = threat / discomfort if discomfort else inf
        asked = set(shift if self._consulted else doubtful)
        for place in sorted(self._consulted + doubtful):
            load, exactly = self._meters[place].act(context, place in asked, index[place])
            if not exactly:
                loads[place] = load
        return loads
