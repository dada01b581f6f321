"""A household's private facts, and the costs that follow from them."""

from dataclasses import dataclass

from ndsm.discomfort import discomfort
from ndsm.messages import Demand, Programme, Spread, Terms
from ndsm.week import WEEKDAYS, Weekday, discounted_weights


@dataclass(frozen=True, slots=True)
class LoadChange:
    """The desired load from `day` on."""

    day: int
    load_kwh: list[list[float]]


@dataclass(frozen=True, slots=True)
class Household:
    """`load_kwh` has one row, or seven from Monday. `k` and `omega` never leave the meter."""

    id: str
    load_kwh: list[list[float]]
    shiftable: float
    k: list[float]
    omega: float
    max_discomfort: float
    cannot_shift: tuple[Weekday, ...] = ()
    changes: tuple[LoadChange, ...] = ()

    def desired(self, day: int) -> list[list[float]]:
        """The rows of desired load that hold on `day`."""
        rows = self.load_kwh
        for change in self.changes:
            if change.day <= day:
                rows = change.load_kwh
        return rows

    def demand(self, day: int) -> Demand:
        rows = self.desired(day)
        return Demand(load_kwh=rows, shiftable_kwh=[[self.shiftable * kwh for kwh in row] for row in rows])

    def discomfort(self, desired: list[float], load: list[float]) -> float:
        return 0.0 if load == desired else float(discomfort(self.k, self.omega, desired, load))

    def shifted(
        self, desired: list[float], window: list[int], headroom: list[float], spread: Spread
    ) -> list[float]:
        """The cheapest pattern with no shiftable load in the window, and the same daily energy."""
        targets = [slot for slot, room in enumerate(headroom) if room > 0 and slot not in window]
        moved = sum([self.shiftable * desired[slot] for slot in window])
        if not targets or moved == 0:
            return desired
        if spread == "cheapest":
            cheapest = min([self.k[slot] for slot in targets])
            targets = [slot for slot in targets if self.k[slot] == cheapest]
        total_room = sum([headroom[slot] for slot in targets])
        load = list(desired)
        for slot in window:
            load[slot] -= self.shiftable * desired[slot]
        for slot in targets:
            load[slot] += moved * (headroom[slot] / total_room)
        return load

    def offered(self, programme: Programme, weekday: int) -> list[float]:
        row = weekday % len(programme.windows)
        rows = self.desired(programme.day)
        window, headroom = programme.windows[row], programme.headroom_kwh[row]
        return self.shifted(rows[weekday % len(rows)], window, headroom, programme.spread)

    def terms(self, programme: Programme) -> Terms:
        rows = self.desired(programme.day)
        loads = [self.offered(programme, weekday) for weekday in range(len(programme.windows))]
        return Terms(
            load_kwh=loads,
            discomfort=[self.discomfort(rows[row % len(rows)], load) for row, load in enumerate(loads)],
            max_discomfort=self.max_discomfort,
            cannot_shift=list(self.cannot_shift),
        )

    def threat(self, programme: Programme, weekday: int) -> float:
        """What the peak price would add to the daily bill, averaged from this weekday on."""
        rows, windows = self.desired(programme.day), programme.windows
        period = 7 if programme.short_weekdays else len(windows)
        threat = 0.0
        for row, weight in enumerate(discounted_weights(programme.discount, weekday, period)):
            if WEEKDAYS[row] not in programme.short_weekdays:
                threat += weight * sum([rows[row % len(rows)][slot] for slot in windows[row % len(windows)]])
        return (programme.peak_price - programme.off_peak_price) * threat
