"""Among columns or row labels that could each be the household's energy: which to use."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from ndsm_data.words import Meaning

Key = TypeVar("Key")

_PREFERENCES: tuple[Callable[[Meaning], bool], ...] = (
    lambda it: it.says_energy or it.quantity or bool(it.part) or it.register,
    lambda it: it.says_energy or bool(it.part),
    lambda it: not (it.net or it.both_ways),
    lambda it: not it.generation,
    lambda it: not it.power,
    lambda it: not it.register,
)


def narrowed(rivals: Mapping[Key, Meaning]) -> dict[Key, Meaning]:
    """Without those that restate the others: a net value, a register, or power beside energy."""
    kept = dict(rivals)
    for preferred in _PREFERENCES:
        kept = {key: it for key, it in kept.items() if preferred(it)} or kept
    totals = {key: it for key, it in kept.items() if it.total and not it.part}
    if len(totals) == 1 and all(it.part for key, it in kept.items() if key not in totals):
        return totals
    return kept


def add_up(rivals: Mapping[Key, Meaning]) -> bool:
    """Whether these are parts of one load: tariffs, phases, or a general and a controlled circuit."""
    general = [it for it in rivals.values() if not it.controlled]
    alike = len({(it.unit, it.register) for it in general}) <= 1
    return len(general) <= 1 or (alike and all(it.part for it in general))
