"""Among columns or row labels that could each be the household's energy: which to use."""

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from ndsm_data.series import Floats
from ndsm_data.words import Meaning

Key = TypeVar("Key")

# What was not understood may change the total by this share.
TOLERANCE = 0.01
_PREFERENCES: tuple[Callable[[Meaning], object], ...] = (
    lambda it: it.says_energy or it.quantity or it.part or it.register or it.total or it.appliance,
    lambda it: it.says_energy or it.part or it.total or it.appliance,
    lambda it: not it.appliance,
    lambda it: it.flow or it.whole or it.total or it.part or it.bare or (it.quantity and not it.unit),
    lambda it: not (it.net or it.both_ways),
    lambda it: not it.generation,
    lambda it: not it.power,
    lambda it: not it.register,
    lambda it: it.imported,
    lambda it: it.whole,
    lambda it: it.total and not it.part,
    lambda it: it.total and it.electric,
    lambda it: it.flow,
    lambda it: it.flow and it.bare and not it.part,
    lambda it: not it.phase,
)


def choose(
    rivals: Mapping[Key, Meaning], values: Callable[[Key], Floats], has_export: bool
) -> tuple[list[Key], list[Key]]:
    """Those that add up to the load, and those that are not understood and might belong to it.

    `values` gives a rival's first values, in kWh or kW, at the same times for all.
    """
    if len(rivals) <= 1 or (all(it.part for it in rivals.values()) and _add_up(rivals)):
        return list(rivals), []
    raw = {key: values(key) for key in rivals}
    amounts = {key: np.nan_to_num(_amounts(each)) for key, each in raw.items()}
    usage = [amounts[key].sum() for key in rivals if not is_rising(raw[key])]
    registers = {key: amounts[key].sum() for key in rivals if is_rising(raw[key])}
    restated = [k for k, it in registers.items() if np.isclose(usage, it, 0.001 + 2 / len(raw[k])).any()]
    said = {key: it for key, it in rivals.items() if key not in restated}
    beside_general = any(it.general for it in said.values())
    controlled = [key for key, it in said.items() if it.controlled or (it.hot_water and beside_general)]
    best = _narrowed({key: it for key, it in said.items() if key not in controlled} or said)
    kept, tied = list(best), []
    if not _add_up(best):
        largest, *tied = sorted(best, key=lambda key: -amounts[key].sum())
        kept = [largest]
    it = said[kept[0]]
    if it.part or not (it.total or it.whole):
        kept += [key for key in controlled if key not in kept]
    load = np.sum([amounts[key] for key in kept], axis=0)
    rest = (key for key in said if key not in kept)
    doubtful = [k for k in rest if k in tied or not _explained(said[k], amounts[k], it, load, has_export)]
    for parts in (list(best), list(said)) if doubtful and (tied or not it.flow) else ():
        total = max(parts, key=lambda key: amounts[key].sum())
        steady = np.mean(amounts[total] > 0) > 0.8  # unlike generation, which is a sum too
        if steady and len(parts) > 2 and _same(np.sum([amounts[k] for k in parts], 0), 2 * amounts[total]):
            return [total], []
    return kept, doubtful


def size(values: Floats) -> float:
    """The sum of interval values, or a register's advance."""
    return float(np.nansum(np.abs(_amounts(values))))


def is_rising(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(max(rises, falls) >= 8 and min(rises, falls) <= len(steps) / 200)  # or falls, newest first


def _amounts(values: Floats) -> Floats:
    return np.abs(np.diff(values, prepend=np.nan)) if is_rising(values) else values


def _same(a: Floats, b: Floats) -> bool:
    return bool(np.abs(a - b).sum() <= TOLERANCE * np.abs(b).sum())


def _narrowed(kept: dict[Key, Meaning]) -> dict[Key, Meaning]:
    for preferred in _PREFERENCES:
        best = [it for it in kept.values() if preferred(it)] or list(kept.values())
        # One tariff or phase needs its siblings, however they are worded.
        parts = {it.part for it in best} if all(it.part for it in best) else None
        free = [it for it in kept.values() if parts and it.part not in {"", *parts} and not it.appliance]
        best += [it for it in free if it.phase == best[0].phase]
        kept = {key: it for key, it in kept.items() if it in best}
    return kept


def _add_up(rivals: Mapping[Key, Meaning]) -> bool:
    """Whether these are parts of one load: tariffs, phases, or a general and a controlled circuit."""
    general = [it for it in rivals.values() if not it.controlled]
    alike = len({(it.unit, it.register, it.phase, it.imported and it.whole) for it in general}) <= 1
    return len(general) <= 1 or (alike and len({it.part for it in general} - {""}) == len(general))


def _explained(other: Meaning, amounts: Floats, it: Meaning, load: Floats, has_export: bool) -> bool:
    """Whether a rival restates the load, is a part of it, or is some other quantity."""
    understood = it.flow or it.whole or it.total or it.part or it.bare
    restating = ("net", "both_ways", "generation", "power", "register")
    if it.flow == "export" or not load.any() or _same(amounts, load):
        return bool(load.any() or it.flow or it.whole)
    if understood and any(getattr(other, each) > getattr(it, each) for each in restating):
        return True
    telling = other.says_energy or other.appliance or other.part or other.total
    if not (telling or (it.total and amounts.sum() < load.sum())):
        return bool(it.flow or it.whole or amounts.min() < 0 or amounts.sum() > 3 * load.sum())
    complete = it.phase or not it.part
    # With solar power, a home uses more than it takes from the grid.
    covered = complete or other.flow or other.total or other.appliance
    if (it.imported or it.whole) and has_export and covered:
        return True
    if it.electric and it.total and not other.electric:
        return True
    fits = np.count_nonzero(amounts > load * 1.02 + 0.002) <= len(load) / 20
    named = other.part or not other.bare or it.imported or it.whole or it.total
    within = complete or other.phase or (other.appliance and not other.hot_water)
    return bool(fits and understood and named and within)
