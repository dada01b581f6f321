"""Checks what a user's code returned."""

from collections.abc import Mapping, Set

from ndsm.errors import InputError

#: In one slot, in protocol 1.
MOST_KWH_1 = 1e6


def as_load(answer: object, slots: int, most_kwh: float) -> list[float] | None:
    if type(answer) is not list and isinstance(answer, Mapping | Set | str | bytes):
        return None
    try:
        load = list(map(float, answer))  # type: ignore[call-overload]
    except (TypeError, ValueError, OverflowError):
        return None
    # NaN passes `min` and `max`, but not the sum.
    return (
        load if len(load) == slots and min(load) >= 0 and max(load) <= most_kwh and sum(load) >= 0 else None
    )


def bad_load(meter: str, day: int, answer: object, slots: int, most_kwh: float, where: str) -> InputError:
    wanted = f"{slots} loads from 0 to {most_kwh:,.0f} kWh, or None"
    return misbehaved(meter, day, f"decided on {answer!r:.200}", wanted, where)


def misbehaved(meter: str, day: int, what: str, wanted: str, where: str) -> InputError:
    place = f" ({where})" if where else ""
    return InputError(f"The behaviour of {meter} {what} on day {day}{place}. It must return {wanted}.")
