"""Finds the class that a scenario names as `module:Class`."""

import importlib
import sys
from functools import reduce
from pathlib import Path
from typing import TypeVar

from ndsm.errors import InputError

T = TypeVar("T")


def user_class(name: str, folder: str | None, base: type[T]) -> type[T]:
    return as_subclass(user_object(name, folder), name, base)


def user_object(name: str, folder: str | None) -> object:
    """It is looked for in `folder`, or else the working one, before the installed packages."""
    module, _, attribute = name.partition(":")
    if (place := folder or str(Path.cwd())) not in sys.path:
        sys.path.insert(0, place)
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(module))
    except Exception as error:
        raise InputError(
            f"cannot load {name} ({type(error).__name__}: {error}). "
            f"Put a working {module}.py that defines {attribute} beside the scenario, or install it."
        ) from None


def as_subclass(found: object, name: str, base: type[T]) -> type[T]:
    if not (isinstance(found, type) and issubclass(found, base)):
        public = f"{base.__module__.partition('.')[0]}.{base.__name__}"
        raise InputError(f"{name} is not a {base.__name__.lower()}. Make it a subclass of {public}.")
    return found
