"""What happened on each day, in plain words."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ndsm.messages import State
from ndsm.messages2 import Price2
from ndsm_lab.results.accounts import Account
from ndsm_utility.arrays import Bools
from ndsm_utility.mechanism_settings import MechanismSettings, NdsmSettings
from ndsm_utility.settlement import ASKED, CHARGED, DEVIATED, SILENT, PlanSummary, over_threshold
from ndsm_views.wording import MOST_NAMED, amount, counted, hours, named

Tone = Literal["routine", "note", "warning", "bad"]
Line = tuple[Tone, str]

_OPENING, _LATEST, _ROUTINE = 30, 70, 10


@dataclass
class Event:
    """It held on each day from `first` to `last`."""

    first: int
    last: int
    tone: Tone
    text: str


class EventLog:
    """It keeps the first events and the latest. Routine days have their own room, and push nothing out."""

    def __init__(self, rules: MechanismSettings) -> None:
        self._rules = rules
        self.left_out = 0
        self._opening: list[Event] = []
        self._latest: deque[Event] = deque(maxlen=_LATEST)
        self.routine: deque[Event] = deque(maxlen=_ROUTINE)
        self._yesterday: dict[Line, Event] = {}
        self._plan: PlanSummary | None = None
        self._state: State = "cooperating"

    @property
    def notable(self) -> list[Event]:
        return [*self._opening, *self._latest]

    def add(self, account: Account) -> None:
        day = account.settled.price.day
        today: dict[Line, Event] = {}
        for line in (*self._of_plan(account), *_of_conduct(account, self._rules), *self._of_outcome(account)):
            # News ends a stretch of routine days, which keeps the events in order.
            is_cut = line[0] == "routine" and not today.keys() <= self._yesterday.keys()
            earlier = None if is_cut else self._yesterday.get(line)
            today[line] = earlier or self._keep(Event(day, day, *line))
            today[line].last = day
        self._yesterday, self._state = today, account.settled.price.state

    def _keep(self, event: Event) -> Event:
        if event.tone == "routine":
            self.routine.append(event)
        elif len(self._opening) < _OPENING:
            self._opening.append(event)
        else:
            self.left_out += len(self._latest) == _LATEST
            self._latest.append(event)
        return event

    def _of_plan(self, account: Account) -> Iterator[Line]:
        plan, earlier = account.settled.plan, self._plan
        if earlier and earlier.number == plan.number:
            return
        self._plan = plan
        if (left := plan.outside & ~earlier.outside if earlier else plan.outside).any():
            charged = ", at the peak price in the window" * isinstance(self._rules, NdsmSettings)
            yield "warning", f"Outside the programme{charged}: {_who(account, left)}."
        if plan.shares is None and earlier and np.array_equal(plan.present, earlier.present):
            return
        yield "note", f"{'A new' if plan.number else 'The'} plan: {_plan(account)}"
        if plan.passed is False:
            yield "warning", "The plan fails its audit, and runs all the same."

    def _of_outcome(self, account: Account) -> Iterator[Line]:
        price, is_planned = account.settled.price, account.settled.plan.shares is not None
        if price.state == "learning":
            yield "note", "Learning: the utility only watches the loads, to forecast from. It asks nobody."
            return
        if price.state == "punishing":
            yield "bad", _punishment(account, self._rules, begins=self._state != "punishing")
            return
        if self._state == "punishing":
            yield "note", f"The punishment is over{', and the turns go on where they stopped' * is_planned}."
        if price.state == "short" and is_planned:
            yield (
                "warning",
                "Too few households could shift, so the window cost the peak price. No punishment follows.",
            )
        elif account.is_over_threshold:
            yield "warning", _overshoot(account)
        else:
            yield "routine", _routine(account)


def _routine(account: Account) -> str:
    count, highest = int(account.shifted.sum()), max(account.settled.price.price_per_kwh)
    who = _who(account, account.shifted) if count <= MOST_NAMED else counted(count, "household")
    low = highest <= account.settled.plan.tariff.off_peak_price
    price = "the price stayed low" if low else f"the price reached {highest:g} per kWh"
    paid = " The utility made payments." * bool(account.payments.any())
    return f"{who or 'Nobody'} shifted, and {price}.{paid}"


def _overshoot(account: Account) -> str:
    price, desired = account.settled.price, account.desired_total_kwh
    over = over_threshold(np.array(price.load_kwh), price.threshold_kwh)
    dear = (np.array(price.price_per_kwh)[over] == account.settled.plan.tariff.peak_price).all()
    when = hours(np.flatnonzero(over).tolist(), len(over))
    text = f"The load was over the threshold from {when}{', which cost the peak price' * bool(dear)}."
    if not isinstance(price, Price2):
        return text
    if (over & ~over_threshold(desired, price.threshold_kwh)).any():
        return f"{text} Shifted load made a new peak." if account.shifted.any() else text
    relies_on_forecast = price.asked or account.settled.threatens
    if not (relies_on_forecast and price.forecast_kwh and price.margin_kwh) or price.deviated:
        return text
    beaten = (desired > np.add(price.forecast_kwh, price.margin_kwh))[over].all()
    return text + " Households wanted more than the forecast and its margin, which is nobody's fault." * bool(
        beaten
    )


def _who(account: Account, households: Bools) -> str:
    return named(account.ids, np.flatnonzero(households).tolist())


def _plan(account: Account) -> str:
    plan, price = account.settled.plan, account.settled.price
    present = counted(int(plan.present.sum()), "household")
    if plan.shares is None:
        return f"{present} have enrolled, and each day is planned on the day before."
    if not plan.window:
        return "there is no peak to cut, so nobody is asked to shift."
    has_others = bool(np.count_nonzero(plan.shares) < plan.present.sum())
    return (
        f"{np.count_nonzero(plan.shares):,} of {present} take turns to move load out of the window "
        f"({hours(list(plan.window), len(price.load_kwh))}), to keep it within "
        f"{amount(price.threshold_kwh or 0)} kWh a slot."
    ) + " The plan takes the cheapest relief, and gives the others no turns." * has_others


def _of_conduct(account: Account, rules: MechanismSettings) -> Iterator[Line]:
    settled, price = account.settled, account.settled.price
    if not (settled.flags & (DEVIATED | SILENT | CHARGED)).any():
        return
    asked, deviated, silent = settled.has(ASKED), settled.has(DEVIATED), settled.has(SILENT)
    is_alone = (
        price.state == "cooperating" and isinstance(rules, NdsmSettings) and not account.is_over_threshold
    )
    alone = " Nobody else pays the peak price for it." * is_alone
    # A meter that reports only the total shows no single refusal.
    seen = settled.plan.households.circuit & asked if settled.plan.households else np.ones_like(asked)
    charged = settled.has(CHARGED) & ~(silent | settled.plan.outside) & (price.state != "punishing")
    cases: list[tuple[Bools, Tone, str]] = [
        (deviated & seen & asked, "bad", f"refused to shift as asked.{alone}"),
        (deviated & seen & ~asked, "bad", f"drew more in the window than recommended.{alone}"),
        (deviated & ~seen, "bad", f"deviated, as judged from whole-house totals, which can err.{alone}"),
        (charged, "warning", "paid the peak price in the window, as a personal punishment."),
        (silent & asked, "warning", f"did not answer a request to shift.{alone}"),
        (silent & ~asked, "warning", "did not answer, so the bill is an estimate."),
    ]
    for households, tone, deed in cases:
        if households.any():
            yield tone, f"{_who(account, households)} {deed}"


def _punishment(account: Account, rules: MechanismSettings, begins: bool) -> str:
    tariff = account.settled.plan.tariff
    if not isinstance(rules, NdsmSettings):
        return "The mechanism punishes."
    grim, days = rules.punishment == "grim", counted(rules.punishment_days, "day")
    if not begins and not grim and account.settled.price.deviated:
        return f"The punishment starts again, for {days}."
    if not begins:
        return "The punishment goes on: nobody is asked to shift, and the window costs the peak price."
    return (
        f"Punishment: the price in the window rises from {tariff.off_peak_price:g} to "
        f"{tariff.peak_price:g} per kWh for everyone, "
        f"{'for good' if grim else 'for ' + days}."
    )
