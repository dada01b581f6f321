"""Finds a behaviour by the name that a scenario gives it."""

import inspect
from collections.abc import Mapping
from typing import Any

from ndsm.errors import InputError
from ndsm.user_class import as_subclass, user_object
from ndsm_meter import Behaviour, Forgetful, Myopic, Obedient, QLearner, Rational, TitForTat
from ndsm_meter.memory import Memory

BUILT_IN: dict[str, type[Behaviour]] = {
    "rational": Rational,
    "obedient": Obedient,
    "myopic": Myopic,
    "forgetful": Forgetful,
    "tit_for_tat": TitForTat,
    "q_learner": QLearner,
}
#: These remember nothing, so all households share one.
_SHARED = {name: BUILT_IN[name]() for name in ("rational", "obedient", "myopic")}


def may_remember(name: str) -> bool:
    return name not in _SHARED


def behaviour_for(
    meter: str, name: str, folder: str | None, parameters: Mapping[str, Any], seed: int
) -> Behaviour:
    return _SHARED.get(name) or Memory(meter, name, behaviour_model(name, folder), parameters, seed)


def behaviour_model(name: str, folder: str | None) -> type[Behaviour] | Behaviour:
    """A class, or an instance of which each household gets a copy."""
    found = BUILT_IN.get(name) or user_object(name, folder)
    return found if isinstance(found, Behaviour) else as_subclass(found, name, Behaviour)


def check_parameters(name: str, model: type[Behaviour] | Behaviour, parameters: Mapping[str, Any]) -> None:
    """Of a user's class only their names, since making one more may have effects."""
    if not isinstance(model, type):
        if parameters:
            raise InputError(f"{name} is made already, so it takes none. Name its class, or remove them.")
        return
    signature = inspect.signature(model)
    try:
        signature.bind(**parameters)
        if name in BUILT_IN:
            model(**parameters)
    except (TypeError, ValueError) as error:
        raise InputError(f"{error}. {name} takes {', '.join(signature.parameters) or 'none'}.") from None
