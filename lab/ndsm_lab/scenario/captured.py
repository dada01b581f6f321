"""Classes and objects that another process could not import, such as those of a notebook.

Each is put into a module of its own in this process. A run writes that module to its folder, as a pickle.
"""

import copy
import linecache
import pickle
import re
import secrets
import sys
from base64 import b64encode
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, reduce
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from ndsm.errors import InputError
from ndsm.user_line import is_installed
from ndsm_lab.system.logs import PACKAGES
from ndsm_meter import Behaviour

MODULE_NAME = re.compile(r"captured_[0-9a-f]{8}")
_MODULE = '''"""{name}, as the run began with it. It needs Python {python}, and the libraries it used."""

import base64
import linecache
import pickle

linecache.cache.update({cells!a})
{name} = pickle.loads(base64.b64decode("{pickled}"))
'''

#: By module: the name and the object.
_captured: dict[str, tuple[str, Any]] = {}


def with_names(keys: dict[str, Any]) -> dict[str, Any]:
    """A scenario's keys, with a `module:Class` for each behaviour or mechanism that is given as itself."""
    folder = str(keys.get("behaviour_folder") or Path.cwd())

    def named(table: Any, key: str) -> Any:
        return table | {key: _name(table[key], folder)} if isinstance(table, dict) and key in table else table

    if isinstance(groups := keys.get("households"), list | tuple):
        keys = keys | {"households": [named(group, "behaviour") for group in groups]}
    return keys | {"mechanism": named(keys["mechanism"], "kind")} if "mechanism" in keys else keys


def is_from_another_process(module: str) -> bool:
    return bool(MODULE_NAME.fullmatch(module)) and module not in _captured


def save(modules: set[str], folder: Path) -> list[str]:
    """Write those that are captured and not there yet. Returns the problems of those that cannot be."""
    problems = []
    for module in sorted(modules & _captured.keys()):
        if (file := folder / f"{module}.py").exists():
            continue
        name, value = _captured[module]
        try:
            pickled = b64encode(pickle_of(value)).decode()
        except Exception as error:
            problems.append(
                f"{name} cannot be sent to the processes of a run ({type(error).__name__}: {error}). "
                "Let it, and the globals that it uses, hold no open file, lock or generator."
            )
            continue
        python = "{}.{}".format(*sys.version_info)
        folder.mkdir(exist_ok=True)
        file.write_text(
            _MODULE.format(name=name, python=python, cells=_cells(value), pickled=pickled), "utf-8"
        )
    return problems


def packed(modules: set[str]) -> dict[str, tuple[str, bytes]]:
    return {
        module: (_captured[module][0], pickle_of(_captured[module][1]))
        for module in modules & _captured.keys()
    }


def unpack(modules: dict[str, tuple[str, bytes]]) -> None:
    for module in modules.keys() - _captured.keys():
        name, pickled = modules[module]
        _capture(name, pickle.loads(pickled), module)


def _name(value: Any, folder: str) -> Any:
    if isinstance(value, str) and value.startswith("__main__:"):
        with suppress(AttributeError):
            value = reduce(getattr, value.partition(":")[2].split("."), sys.modules["__main__"])
    if isinstance(value, type):
        if "<locals>" not in value.__qualname__ and _can_be_imported(value.__module__, folder):
            return f"{value.__module__}:{value.__qualname__}"
        return _captured_class(value)
    if not isinstance(value, Behaviour):
        return value
    try:
        return _capture(type(value).__name__, copy.deepcopy(value))
    except Exception as error:
        raise InputError(
            f"Each household needs its own copy of this {type(value).__name__}, and it cannot be copied "
            f"({type(error).__name__}: {error}). Give its class instead, with parameters."
        ) from None


@cache
def _captured_class(kind: type) -> str:
    return _capture(kind.__name__, kind)


def _capture(name: str, value: Any, module_name: str = "") -> str:
    module = ModuleType(module_name or f"captured_{secrets.token_hex(4)}")
    setattr(module, name, value)
    sys.modules[module.__name__], _captured[module.__name__] = module, (name, value)
    return f"{module.__name__}:{name}"


def _can_be_imported(module: str, folder: str) -> bool:
    package, file = module.partition(".")[0], getattr(sys.modules.get(module), "__file__", None)
    if module == "__main__" or not file:
        return False
    beside = PathFinder.find_spec(package, [folder]) is not None and Path(file).is_relative_to(
        Path(folder).absolute()
    )
    return package in PACKAGES or is_installed(file) or beside


def _parts(value: Any) -> list[Any]:
    """Its classes, and what it and they hold."""
    kinds = (value if isinstance(value, type) else type(value)).__mro__[:-1]
    held = [each for owner in (value, *kinds) for each in vars(owner).values()]
    held += [each for table in held if isinstance(table, dict) for each in table.values()]
    return [*kinds, *(getattr(each, "__func__", each) for each in held if callable(each))]


def pickle_of(value: Any, modules: Iterable[str] = ()) -> bytes:
    """The user's modules go in by value, since they may be on no path that a run's processes have."""
    import cloudpickle

    names = {str(getattr(part, "__module__", "")) for part in _parts(value)} | set(modules)
    own = [
        module
        for name in names - cloudpickle.list_registry_pickle_by_value()
        if (file := getattr(module := sys.modules.get(name), "__file__", None))
        and not (is_installed(file) or name.partition(".")[0] in PACKAGES)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _cells(value: Any) -> dict[str, Any]:
    """The notebook's cells that define it, so that an error can quote its line."""
    files = {part.__code__.co_filename for part in _parts(value) if hasattr(part, "__code__")}
    cells = {file: linecache.getlines(file) for file in sorted(files) if not Path(file).is_file()}
    return {file: (0, None, lines, file) for file, lines in cells.items() if lines}
