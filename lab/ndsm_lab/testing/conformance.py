"""`check_mechanism`: what any mechanism must do for its results to be trusted."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import fields
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ndsm_lab.faults.household import HouseholdFault
from ndsm_lab.faults.journal import forget
from ndsm_lab.results.folder import RunFolder
from ndsm_lab.scenario.fleet import Fleet, resolve
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.simulation.arrays import ArrayRun
from ndsm_lab.simulation.simulate import play_messages
from ndsm_utility.day_ahead.game import DayAheadGame
from ndsm_utility.ledger import Ledger
from ndsm_utility.mechanism import Mechanism, Signal, Today
from ndsm_utility.settlement import CHARGED, SettledDay


class _Day(NamedTuple):
    settled: SettledDay
    signal: Signal


def check_mechanism(kind: type[Mechanism] | str, scenario: Scenario | None = None, /, **keys: Any) -> None:
    """Raises `AssertionError` unless it repeats, survives a restart, does not look ahead, and bills add up.

    `keys` are those of `[mechanism]`. Without a scenario it plays a small street on mean and on real days.
    """
    for each in [scenario] if scenario else _streets():
        faults = [fault for fault in each.faults if isinstance(fault, HouseholdFault)]
        fleet = resolve(each.changed(mechanism={"kind": kind} | keys, faults=faults))
        days = list(_play(fleet))
        if found := _difference(days, [again.settled for again in _play(fleet)]):
            raise AssertionError(
                f"The mechanism does not repeat: {found}. Draw from today.rng, and keep all state in self."
            )
        _check_restart(fleet, days)
        _check_foresight(fleet, days)
        _check_bills(days)


def _streets() -> Iterator[Scenario]:
    """With homes that answer a price, a newcomer, and enough failures to call standbys."""
    faults = [
        {"kind": "silent", "meter": "*", "probability": 0.1, "from_day": 8},
        {"kind": "deviate", "meter": "*", "probability": 0.3, "from_day": 14},
    ]
    for variation in (0, 0.2):
        households = [
            {"count": 12, "variation": variation},
            {"count": 6, "variation": variation, "omega": 0.05},
            {"count": 2, "type": "type3", "cannot_shift": "sunday", "joins": 10},
        ]
        yield Scenario(
            days=21,
            tariff={"threshold_kwh": 16.5},
            mechanism={"learning_days": 7},
            households=households,
            faults=faults,
        )


def _play(fleet: Fleet) -> Iterator[_Day]:
    run, signals = ArrayRun(fleet), dict[int, Signal]()
    if isinstance(run.game, DayAheadGame):
        own = run.game.mechanism.signal

        def noted(today: Today) -> Signal:
            signals[today.day] = own(today)
            return signals[today.day]

        run.game.mechanism.signal = noted  # type: ignore[method-assign]
    return (_Day(settled, signals.get(settled.price.day, Signal())) for settled in run.days())


def _check_restart(fleet: Fleet, days: list[_Day]) -> None:
    folder = RunFolder.temporary()
    for stop in (len(days) // 2, len(days) * 4 // 5, len(days)):
        with closing(play_messages(fleet, folder, forget)) as prices:
            next((price for price in prices if price.day + 1 == stop < len(days)), None)
    with Ledger.read(folder.ledger) as ledger:
        again = list(ledger.days())
    if found := _difference(days, again):
        raise AssertionError(
            f"The mechanism does not survive a restart: {found}. A new instance is taken through signal, "
            "settle and observe again, so change nothing in standbys, and draw no random numbers there."
        )


def _check_foresight(fleet: Fleet, days: list[_Day]) -> None:
    """Loads are raised from a day with a window on. That day's signal must not know it."""
    scenario = fleet.scenario
    eventful = [day for day, each in enumerate(days) if day and each.settled.window] or [len(days) - 1]
    day = eventful[len(eventful) // 2]
    raised_from = day + (scenario.mechanism.foresight == "perfect")
    if not (scenario.real_days and raised_from):
        return
    known = {
        number: (each.ids, each.loads) for number, each in enumerate(fleet.groups) if each.loads is not None
    }
    signals = []
    for scale in (1, 1.5):
        groups = scenario.open_document()["households"]
        for group in (group for group in groups if "device" not in group):
            earlier = [change for change in group["changes"] if change["day"] < raised_from]
            group["changes"] = [*earlier, {"day": raised_from, "scale": scale}]
        changed = resolve(scenario.changed(households=groups), known=known)
        signals.append(_facts(next(islice(_play(changed), day, None)).signal))
    if name := _first_unequal(*signals):
        raise AssertionError(
            f"The mechanism looks ahead: on day {day}, {name} changed with loads that were still to come. "
            "Decide from today and the days observed."
        )


def _check_bills(days: list[_Day]) -> None:
    promised = paid = False
    for settled, signal in days:
        price, present = settled.price, settled.plan.present
        if signal.price_per_kwh is not None and signal.price_per_kwh.tolist() != price.price_per_kwh:
            raise AssertionError(
                f"The bills do not add up: on day {price.day} they are not at the announced prices. "
                "Leave price_per_kwh out of the Settlement, or out of the Signal."
            )
        payments = 0.0 if settled.payment is None else settled.payment[present].sum()
        surcharge = settled.plan.tariff.peak_price - np.array(price.price_per_kwh)[settled.window]
        charges = (settled.load_kwh[settled.has(CHARGED)][:, settled.window] * surcharge).sum()
        due = np.multiply(price.load_kwh, price.price_per_kwh).sum() + charges - payments
        if not np.isclose(billed := settled.bills.sum(), due):
            raise AssertionError(f"The bills do not add up: on day {price.day}, {billed:g} for {due:g} due.")
        promised |= signal.payment is not None and bool((signal.payment[settled.shifted] > 0).any())
        paid |= settled.payment is not None
    if promised and not paid:
        raise AssertionError(
            "The bills do not add up: households followed for a payment, and none was ever paid. "
            "Give payment in the Settlement, as Mechanism.settle does."
        )


def _facts(signal: Signal) -> dict[str, Any]:
    return {f"the signal's {field.name}": getattr(signal, field.name) for field in fields(signal)}


def _first_unequal(one: dict[str, Any], other: dict[str, Any]) -> str | None:
    return next((name for name in one if not np.array_equal(one[name], other[name])), None)


def _difference(days: list[_Day], again: list[SettledDay]) -> str | None:
    for day, both in enumerate(zip((each.settled for each in days), again, strict=True)):
        one, other = (
            {
                "the window": each.window,
                "the requests": each.flags,
                "a load": each.load_kwh,
                "a bill": each.bills,
            }
            for each in both
        )
        if name := _first_unequal(one, other):
            return f"on day {day}, {name} changed"
    return None
