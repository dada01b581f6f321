"""The runs of a comparison: one for each mechanism, point of the sweep and seed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from ndsm.errors import InputError
from ndsm_analysis.sweep_points import combinations, resolved
from ndsm_lab.hosting.capacity import check_simulation
from ndsm_lab.scenario.captured import MODULE_NAME, with_names
from ndsm_lab.scenario.checks import mechanism_problems
from ndsm_lab.scenario.fleet import Fleet, Readings
from ndsm_lab.scenario.model import Scenario
from ndsm_lab.scenario.overrides import try_to_override
from ndsm_lab.scenario.reading_once import reading_once
from ndsm_utility.mechanism_settings import KINDS, MechanismSettings, OwnSettings, kind_of
from ndsm_utility.mechanisms.own import own_class

#: Savings are measured against it, so it is always played. It alone solves the hindsight bound.
CONTROL = "flat"
_MOST_SEEDS = 10_000
_SHARED_KEYS = tuple(MechanismSettings.model_fields)

Values = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    mechanism: str
    #: The swept keys that hold for every kind, and this kind's own.
    shared: Values
    own: Values
    fleet: Fleet
    #: False for a control that nobody asked to see.
    listed: bool = True


def trials_of(
    scenario: Scenario, mechanisms: Sequence[Any], sweep: Mapping[str, Sequence[Any]], seeds: int
) -> list[Trial]:
    """Raises `InputError` with all the problems."""
    if not 1 <= seeds <= _MOST_SEEDS:
        raise InputError(f"seeds: {seeds} is not between 1 and {_MOST_SEEDS:,}. It says how many to play.")
    if whole := sweep.keys() & {"mechanism", "mechanism.kind"}:
        raise InputError(f"{min(whole)}: name each kind with --mechanism, and set its keys one by one.")
    scenario = scenario.changed(behaviour_folder=scenario.behaviour_folder or str(Path.cwd()))
    asked = [_named(kind, scenario) for kind in mechanisms] or [*KINDS, scenario.mechanism.kind]
    own_keys = {key: values for key, values in sweep.items() if _name(key) not in (None, *_SHARED_KEYS)}
    variants = _variants(scenario, list(dict.fromkeys([*asked, CONTROL])), own_keys)
    labels = _labels([*dict.fromkeys(kind for kind, _ in variants)])
    trials, problems, readings = [], [], dict[str, Readings]()
    with reading_once():
        for shared in combinations({key: sweep[key] for key in sweep if key not in own_keys}):
            control, found = try_to_override(scenario, {"mechanism.kind": CONTROL, **shared})
            rules = [] if found else list(_rules(scenario, shared, variants, found))
            for seed in range(control.seed, control.seed + seeds) if not found else ():
                check_simulation(control)
                fleet, found = resolved(control.changed(seed=seed), readings)
                if found:
                    break
                check_simulation(fleet)
                for (kind, own), each in zip(variants, rules, strict=True):
                    played = fleet.scenario.model_copy(update={"mechanism": each})
                    trials.append(
                        Trial(labels[kind], shared, own, replace(fleet, scenario=played), kind in asked)
                    )
                found += _nothing_to_score(fleet)
            problems += found
    if problems:
        raise InputError.listing("The comparison", list(dict.fromkeys(problems)))
    return trials


def _named(kind: Any, scenario: Scenario) -> str:
    keys = {"mechanism": {"kind": kind}, "behaviour_folder": scenario.behaviour_folder}
    return kind_of(with_names(keys)["mechanism"])


def _labels(kinds: list[str]) -> dict[str, str]:
    """A notebook's class goes by its own name, with a number if an earlier one has that."""
    labels = dict[str, str]()
    for kind in kinds:
        module, _, name = kind.partition(":")
        name = name if MODULE_NAME.fullmatch(module) else kind
        numbered = (f"{name} ({number})" if number > 1 else name for number in count(1))
        taken = {*labels.values(), *kinds} - {kind}
        labels[kind] = next(label for label in numbered if label not in taken)
    return labels


def _name(key: str) -> str | None:
    """Of a key in `[mechanism]`."""
    table, _, rest = key.partition(".")
    return rest.replace("[", ".").partition(".")[0] if table == "mechanism" else None


def _variants(
    scenario: Scenario, kinds: list[str], own_keys: Mapping[str, Sequence[Any]]
) -> list[tuple[str, Values]]:
    """Each kind, with each combination of the swept keys that it has."""
    variants, problems, unused = [], [], set(own_keys)
    for kind in kinds:
        switched, found = try_to_override(scenario, {"mechanism.kind": kind})
        try:
            keys = _keys_of(switched)
        except InputError as error:
            keys, found = set(), [*found, f"mechanism.kind: {error}"]
        has = {key: values for key, values in own_keys.items() if _name(key) in keys}
        variants += [(kind, own) for own in combinations(has)]
        unused -= has.keys()
        problems += found
    problems = problems or [
        f"{key}: no mechanism that is played has this key. Check its spelling, or add its kind."
        for key in sorted(unused)
    ]
    if problems:
        raise InputError.listing("The comparison", list(dict.fromkeys(problems)))
    return variants


def _keys_of(scenario: Scenario) -> set[str]:
    if isinstance(rules := scenario.mechanism, OwnSettings):
        return set(getattr(own_class(rules, scenario.behaviour_folder).Settings, "model_fields", ()))
    return set(type(rules).model_fields)


def _rules(
    scenario: Scenario, shared: Values, variants: list[tuple[str, Values]], problems: list[str]
) -> Iterator[MechanismSettings]:
    for kind, own in variants:
        changed, found = try_to_override(scenario, {"mechanism.kind": kind, **shared, **own})
        if not found and isinstance(changed.mechanism, OwnSettings):
            found = list(mechanism_problems(changed))
        problems += found
        yield changed.mechanism


def _nothing_to_score(fleet: Fleet) -> list[str]:
    scenario = fleet.scenario
    if not scenario.real_days or scenario.days > scenario.mechanism.learning_days:
        return []
    return [
        f"days: the utility learns for {scenario.mechanism.learning_days} days, and the run has only "
        f"{scenario.days}. Play more days, or lower mechanism.learning_days."
    ]
