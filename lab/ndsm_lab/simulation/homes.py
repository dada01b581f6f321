"""Steady households' enrolments and offers, as arrays. They are those of a `Meter` to the last bit."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ndsm.discomfort import discomfort
from ndsm.messages import Programme
from ndsm.week import WEEKDAYS
from ndsm.wire import Rejected
from ndsm_lab.scenario.fleet import Fleet, ResolvedGroup
from ndsm_meter.mistakes import MOST_KWH_1
from ndsm_meter.planned_offer import weighted_windows
from ndsm_utility.arrays import Bools, Floats, Positions, on
from ndsm_utility.day_ahead.enrolment import Enrolling2, Offering2
from ndsm_utility.directory import Directory
from ndsm_utility.planned.enrolment import Enrolling, Offering
from ndsm_utility.question import Question

#: So many households' loads stay in the processor's cache.
_AT_ONCE = 4096


class Homes:
    """Arrays follow the roster. Whoever a question rejects is left waiting, for its meter to answer."""

    def __init__(self, fleet: Fleet, directory: Directory) -> None:
        self._groups = [(members, directory.find(members.ids)) for members in fleet.groups]
        self.shiftable, self.k, self.omega = fleet.costs()
        self._most, self.blocked = np.zeros(len(fleet.ids)), np.zeros((7, len(fleet.ids)), bool)
        self.obedient, self._real_days = np.zeros(len(fleet.ids), bool), fleet.scenario.real_days
        for members, positions in self._groups:
            self.obedient[positions] = members.group.behaviour == "obedient"
            home = next(members.households())
            self._most[positions] = home.max_discomfort
            self.blocked[:, positions] = [[name in home.cannot_shift] for name in WEEKDAYS]

    def answer(self, question: Question, who: Bools) -> None:
        """Protocol 2's enrolments on mean days are left to the meters too."""
        rows = np.flatnonzero(who & question.waiting)
        if isinstance(question, Enrolling):
            self._enrol(question, who)
        elif isinstance(question, Offering):
            self._offer(question, who)
        elif isinstance(question, Enrolling2) and self._real_days:
            circuit = getattr(question.programme, "evidence", None) == "circuit"
            question.take_facts(rows, shiftable=self.shiftable[rows], circuit=circuit, standby=True)
        elif isinstance(question, Offering2):
            costs = {"k": self.k[rows], "omega": self.omega[rows], "max_discomfort": self._most[rows]}
            question.take_costs(rows, self.blocked[:, rows], **costs)

    def _enrol(self, question: Enrolling, who: Bools) -> None:
        loads = [(_rows(members, question.programme.day), positions) for members, positions in self._groups]
        #: By weekday, household and slot, under the latest plan.
        self._desired = np.empty((max(rows.shape[1] for rows, _ in loads), *self.k.shape))
        for rows, positions in loads:
            self._desired[:, positions] = rows.swapaxes(0, 1)
        for positions in _parts(who & question.waiting):
            if (desired := self._desired[:, positions]).max() <= MOST_KWH_1:
                with suppress(Rejected):
                    question.take_loads(positions, desired, desired * self.shiftable[positions, None])

    def _offer(self, question: Offering, who: Bools) -> None:
        programme = question.programme
        weekdays = range(len(programme.windows))
        for positions in _parts(who & question.waiting):
            load = np.array([self._offered(programme, weekday, positions) for weekday in weekdays])
            pain = np.array([self.discomfort(weekday, positions, load[weekday]) for weekday in weekdays])
            if load.max() <= MOST_KWH_1:
                with suppress(Rejected):
                    question.take_terms(
                        positions, load, pain, self._most[positions], self.blocked[:, positions]
                    )

    def discomfort(self, weekday: int, positions: Positions, load_kwh: Floats) -> Floats:
        desired = on(weekday, self._desired)[positions]
        each: Floats = discomfort(self.k[positions].T, self.omega[positions], desired.T, load_kwh.T)
        return each

    def threat(self, programme: Programme, weekday: int, positions: Positions) -> Floats:
        kwh = np.zeros(len(positions))
        for row, weight, window in weighted_windows(programme, weekday):
            kwh += weight * _sums(on(row, self._desired)[positions][:, window])
        return (programme.peak_price - programme.off_peak_price) * kwh

    def _offered(self, programme: Programme, weekday: int, positions: Positions) -> Floats:
        """As `planned_offer.shifted`."""
        window, headroom = programme.windows[weekday], np.array(programme.headroom_kwh[weekday])
        load: Floats = on(weekday, self._desired)[positions]
        if not len(targets := np.setdiff1d(np.flatnonzero(headroom > 0), window)):
            return load
        k = self.k[positions][:, targets]
        room = headroom[targets] * ((k == k.min(axis=1, keepdims=True)) | (programme.spread != "cheapest"))
        room = room[:1] if (room == room[0]).all() else room
        leaving = self.shiftable[positions, None] * load[:, window]
        load[:, window] -= leaving
        load[:, targets] += _sums(leaving)[:, None] * (room / _sums(room)[:, None])
        return load


def _rows(members: ResolvedGroup, day: int) -> Floats:
    """By household, weekday and slot, as `PatternHousehold.rows`. One household may stand for all."""
    rows = np.array([members.typed_rows]) if members.load_kwh is None else members.load_kwh
    changes = sorted((each for each in members.group.changes if each.day <= day), key=lambda each: each.day)
    if not changes:
        return rows
    last = changes[-1]
    return last.scale * (np.array([members.in_slots(last.load_kwh)]) if last.load_kwh else rows)


def _sums(rows: Floats) -> Floats:
    """By Python's own `sum`, whose rounding depends on its version."""
    return np.fromiter(map(sum, rows.tolist()), float, len(rows))


def _parts(who: Bools) -> Iterator[Positions]:
    positions = np.flatnonzero(who)
    return (positions[start : start + _AT_ONCE] for start in range(0, len(positions), _AT_ONCE))
