"""What each household wants on each day of a run in protocol 2. Its meter and the results both read this."""

from base64 import b64encode
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ndsm.energy import MWH_PER_KWH
from ndsm_lab.scenario.draws import normal
from ndsm_lab.scenario.recording import as_mwh
from ndsm_utility.arrays import Floats, Mwh, Positions

if TYPE_CHECKING:
    from ndsm_lab.scenario.fleet import Fleet

#: The parts of `variation`'s variance: the weather, which all share; a household's day; and each slot.
_WEATHER, _DAY, _SLOT = 0.06, 0.24, 0.7
#: How much of today's weather is that of each of the last days.
_LASTING = np.array([4, 3, 2, 1]) / 30**0.5
_NUMBERS_AT_ONCE = 1_000_000


class GroupLoads:
    def __init__(self, fleet: "Fleet", number: int) -> None:
        self._scenario, self._number, self._members = fleet.scenario, number, fleet.groups[number]
        self._everyone = np.arange(len(self._members.ids))

    def on(self, day: int) -> Mwh:
        """By household and slot."""
        return self._mwh(self._everyone, np.array([day]))[:, 0]

    def packed(self) -> Iterator[str]:
        """Each household's days, as its meter holds them."""
        days = np.arange(self._scenario.days)
        size = max(1, _NUMBERS_AT_ONCE // (len(days) * self._scenario.slots))
        for start in range(0, len(self._everyone), size):
            for mwh in self._mwh(self._everyone[start : start + size], days):
                yield b64encode(mwh.tobytes()).decode()

    def gaps_filled(self, days: int) -> int:
        """In the run's first days."""
        if (recording := self._members.recording) is None:
            return 0
        return int(recording.filled[self._drawn(self._everyone, np.arange(days))].sum(dtype=np.int64))

    def _drawn(self, households: Positions, days: Positions) -> tuple[Positions, Positions]:
        recording, scenario = self._members.recording, self._scenario
        assert recording
        return recording.drawn(
            scenario.seed + self._number, households, days + (scenario.start - recording.first).days
        )

    def _recorded(self, households: Positions, days: Positions) -> Mwh:
        assert self._members.recording
        mwh, (homes, dates) = self._members.recording.mwh, self._drawn(households, days)
        return mwh.reshape(-1, mwh.shape[2]).take(np.ravel_multi_index((homes, dates), mwh.shape[:2]), axis=0)

    def _mwh(self, households: Positions, days: Positions) -> Mwh:
        members, group = self._members, self._members.group
        weekdays = (self._scenario.start.weekday() + days) % 7
        if members.recording:
            mwh: Mwh = self._recorded(households, days)
            if not group.changes:
                return mwh
            first = mwh / MWH_PER_KWH
        else:
            rows = self._patterns if len(self._patterns) == 1 else self._patterns[households]
            first = np.broadcast_to(
                rows[:, weekdays % rows.shape[1]], (len(households), len(days), members.slots)
            )
        kwh = first
        for change in sorted(group.changes, key=lambda change: change.day):
            typed = (
                np.array(members.in_slots(change.load_kwh))[weekdays % len(change.load_kwh)]
                if change.load_kwh
                else first
            )
            kwh = np.where((days >= change.day)[:, None], change.scale * typed, kwh)
        if group.variation:
            # In whole watt-hours, which also hides the last bit of the machine's exponential function.
            kwh = (kwh * self._variation(households, days)).round(3)
        return as_mwh(kwh, f"A household of group {members.name}")

    @cached_property
    def _patterns(self) -> Floats:
        members = self._members
        return np.array([members.typed_rows]) if members.load_kwh is None else members.load_kwh

    def _variation(self, households: Positions, days: Positions) -> Floats:
        """Log-normal factors with a mean of 1."""
        seed, spread = self._scenario.seed, self._members.group.variation
        weather = sum(part * normal(seed, 2, days + len(_LASTING) - ago) for ago, part in enumerate(_LASTING))
        keys = (self._number, households[:, None, None], days[:, None])
        surprise = (
            _WEATHER**0.5 * np.asarray(weather)[:, None]
            + _DAY**0.5 * normal(seed, 3, *keys)
            + _SLOT**0.5 * normal(seed, 4, *keys, np.arange(self._members.slots))
        )
        factors: Floats = np.exp(spread * surprise - spread**2 / 2)
        return factors


class FleetLoads:
    """The same for a whole fleet, in the order of its ids."""

    def __init__(self, fleet: "Fleet") -> None:
        position = {name: number for number, name in enumerate(fleet.ids)}
        self._shape = len(fleet.ids), fleet.scenario.slots
        self._groups = [
            (GroupLoads(fleet, number), np.array([position[name] for name in members.ids]))
            for number, members in enumerate(fleet.groups)
        ]
        self._in_order = fleet.groups[0].ids == fleet.ids
        self._latest: tuple[int, Mwh, Floats] | None = None

    def counted(self, day: int) -> tuple[Mwh, Floats]:
        """In both units, and not to be changed: a run in memory and its accounts share the latest day."""
        if (latest := self._latest) is None or latest[0] != day:
            mwh = self.on(day)
            latest = self._latest = day, mwh, mwh / MWH_PER_KWH
            mwh.flags.writeable = latest[2].flags.writeable = False
        return latest[1:]

    def on(self, day: int) -> Mwh:
        if self._in_order:
            return self._groups[0][0].on(day)
        mwh = np.empty(self._shape, "<u4")
        for loads, positions in self._groups:
            mwh[positions] = loads.on(day)
        return mwh

    def gaps_filled(self, days: int) -> int:
        return sum(loads.gaps_filled(days) for loads, _ in self._groups)
