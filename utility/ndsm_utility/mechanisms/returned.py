"""Checks what a user's mechanism returns, and copies it into the arrays that the game expects."""

from dataclasses import fields
from typing import Any

import numpy as np

from ndsm_utility.arrays import Bools, Floats
from ndsm_utility.mechanism import Settlement, Signal, Today

#: What a message can carry.
_MOST = 1e9
_BY_SLOT = ("weights", "price_per_kwh")
_MASKS = ("asked", "standbys", "charged", "deviated", "removed")
_SIGNED = ("price_per_kwh", "payment")


class Unusable(Exception):
    """Its text is the cause and the remedy."""


def checked_signal(signal: Any, today: Today) -> Signal:
    values = _arrays(signal, Signal, today, but=("window", "rebate_per_kwh"))
    window = _numbers("window", signal.window, 0).ravel()
    if np.asarray(_listed(signal.window)).dtype == bool or not np.isin(window, range(today.slots)).all():
        raise Unusable(
            f"window is {signal.window!r:.60}. List slots by number, from 0 to {today.slots - 1}; "
            "numpy.flatnonzero does that for a mask."
        )
    if (rebate := _numbers("rebate_per_kwh", signal.rebate_per_kwh, 0)).ndim:
        raise Unusable(f"rebate_per_kwh has the shape {rebate.shape}. Give one number.")
    if rebate and "baseline_kwh" not in values:
        raise Unusable("rebate_per_kwh comes without baseline_kwh. Give each household's, for the window.")
    if "payment" in values and "asked" not in values:
        raise Unusable("payment comes without asked. To offer it to all, give asked=today.available.")
    if ("burden" in values) != ("threat" in values):
        raise Unusable("only one of burden and threat is given. Give both, or neither.")
    slots, weights = window.astype(int).tolist(), values.pop("weights", np.zeros(today.slots))
    if weights[slots].any():
        raise Unusable("weights send load into the window. Make them 0 there, as today.weights(window) does.")
    weights = weights / weights.sum() if weights.any() else None
    return Signal(slots, weights=weights, rebate_per_kwh=float(rebate), **values)


def checked_standbys(called: Any, today: Today) -> Bools | None:
    return None if called is None else _array("standbys", called, today)


def checked_settlement(settlement: Any, today: Today) -> Settlement:
    values = _arrays(settlement, Settlement, today, but=("punishing",))
    if (punishing := _numbers("punishing", settlement.punishing, 0)).ndim:
        raise Unusable(f"punishing has the shape {punishing.shape}. Give True or False.")
    return Settlement(**values, punishing=bool(punishing))


def _arrays(returned: Any, kind: Any, today: Today, but: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(returned, kind):
        raise Unusable(f"it returned {returned!r:.60}. Return a {kind.__name__}, which may be empty.")
    given = {field.name: getattr(returned, field.name) for field in fields(kind) if field.name not in but}
    return {name: _array(name, value, today) for name, value in given.items() if value is not None}


def _array(name: str, value: Any, today: Today) -> Any:
    """One number stands for all households, or all slots."""
    size, each = (today.slots, "slot") if name in _BY_SLOT else (len(today.households.ids), "household")
    array = _numbers(name, value, -_MOST if name in _SIGNED else 0)
    wanted = "True or False" if name in _MASKS else "a number"
    if array.shape not in ((), (size,)):
        raise Unusable(f"{name} has the shape {array.shape}. Give {wanted} for each {each}: ({size},).")
    if name in _MASKS and not np.isin(array, (0, 1)).all():
        raise Unusable(f"{name} holds {array.max():g}. Give {wanted} for each {each}.")
    return np.full(size, array, bool if name in _MASKS else float)


def _numbers(name: str, value: Any, least: float) -> Floats:
    try:
        array: Floats = np.asarray(_listed(value))
        array = array.astype(float, casting="unsafe" if array.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise Unusable(f"{name} is {value!r:.60}. Give numbers, in a list or an array.") from None
    if len(wrong := np.flatnonzero(~((least <= array) & (array <= _MOST)))):
        place = f"[{wrong[0]}]" if array.ndim == 1 else ""
        raise Unusable(
            f"{name}{place} is {array.flat[wrong[0]]:g}. Give a number from {least:,.0f} to {_MOST:,.0f}."
        )
    return array


def _listed(value: Any) -> Any:
    return sorted(value) if isinstance(value, set | frozenset) else value
