"""Protocol 1: the shifted pattern that a household offers, and what the peak price would cost it."""

from ndsm.messages import Programme, Spread, Terms
from ndsm.week import WEEKDAYS, discounted_weights
from ndsm_meter.household import PatternHousehold


def shifted(
    household: PatternHousehold,
    desired: list[float],
    window: list[int],
    headroom: list[float],
    spread: Spread,
) -> list[float]:
    """The cheapest pattern with no shiftable load in the window, and the same daily energy."""
    targets = [slot for slot, room in enumerate(headroom) if room > 0 and slot not in window]
    moved = sum([household.shiftable * desired[slot] for slot in window])
    if not targets or moved == 0:
        return desired
    if spread == "cheapest":
        cheapest = min([household.k[slot] for slot in targets])
        targets = [slot for slot in targets if household.k[slot] == cheapest]
    total_room = sum([headroom[slot] for slot in targets])
    load = list(desired)
    for slot in window:
        load[slot] -= household.shiftable * desired[slot]
    for slot in targets:
        load[slot] += moved * (headroom[slot] / total_room)
    return load


def offered(household: PatternHousehold, programme: Programme, weekday: int) -> list[float]:
    row, rows = weekday % len(programme.windows), household.rows(programme.day)
    window, headroom = programme.windows[row], programme.headroom_kwh[row]
    return shifted(household, rows[weekday % len(rows)], window, headroom, programme.spread)


def terms(household: PatternHousehold, programme: Programme) -> Terms:
    rows = household.rows(programme.day)
    loads = [offered(household, programme, weekday) for weekday in range(len(programme.windows))]
    return Terms(
        load_kwh=loads,
        discomfort=[household.discomfort(rows[row % len(rows)], load) for row, load in enumerate(loads)],
        max_discomfort=household.max_discomfort,
        cannot_shift=list(household.cannot_shift),
    )


def threat(household: PatternHousehold, programme: Programme, weekday: int) -> float:
    """What the peak price would add to the daily bill, averaged from this weekday on."""
    rows, kwh = household.rows(programme.day), 0.0
    for row, weight, window in weighted_windows(programme, weekday):
        kwh += weight * sum([rows[row % len(rows)][slot] for slot in window])
    return (programme.peak_price - programme.off_peak_price) * kwh


def weighted_windows(programme: Programme, weekday: int) -> list[tuple[int, float, list[int]]]:
    """Each weekday that is not planned as short, its weight as seen from this one, and its window."""
    windows, short = programme.windows, programme.short_weekdays
    weights = enumerate(discounted_weights(programme.discount, weekday, 7 if short else len(windows)))
    return [
        (row, weight, windows[row % len(windows)]) for row, weight in weights if WEEKDAYS[row] not in short
    ]
