"""The meters that a concentrator's batches list day after day, and what it has learnt of them."""

from collections.abc import Mapping, Sequence

from ndsm_meter.behaviour import Obedient, Rational, is_worth_following
from ndsm_meter.meter import Meter, RoundContext


class Listing:
    """It holds for one programme of protocol 1, since only a new one changes an offer or a behaviour."""

    def __init__(self, names: Sequence[str], own: Mapping[str, Meter]) -> None:
        self.names = names
        self._meters = {place: own[name] for place, name in enumerate(names) if name in own}
        self._strangers = [place for place in range(len(names)) if place not in self._meters]
        # A subclass may do otherwise, so it is consulted.
        kinds = {place: type(meter.behaviour) for place, meter in self._meters.items()}
        self._rational = {place for place, kind in kinds.items() if kind is Rational}
        self._consulted = [place for place, kind in kinds.items() if kind not in (Rational, Obedient)]
        #: By weekday and place: a rational household's discomfort and threat.
        self._stakes: list[dict[int, tuple[float, float]]] = [{} for _ in range(7)]

    def exceptions(
        self, context: RoundContext, shift: Sequence[int], index: Sequence[float]
    ) -> dict[int, list[float] | None]:
        """By place, the loads that are not as recommended, and None for silence. `shift` has places."""
        loads: dict[int, list[float] | None] = dict.fromkeys(self._strangers)
        asked, stakes = set(shift), self._stakes[context.weekday]
        weighing = asked & self._rational
        for place in weighing.difference(stakes):
            stakes[place] = self._meters[place].costs_of_offer(context)[1:]
        refusing = [place for place in weighing if not is_worth_following(index[place], *stakes[place])]
        for place in sorted(self._consulted + refusing):
            load, exactly = self._meters[place].act(context, place in asked, index[place])
            if not exactly:
                loads[place] = load
        return loads
