"""The files of the user's own code that a scenario names."""

import ast
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from ndsm_lab.scenario.model import Scenario
from ndsm_lab.system.logs import PACKAGES
from ndsm_utility.mechanism_settings import OwnSettings


def user_modules(scenario: Scenario) -> set[str]:
    """The module of each `module:Class`."""
    names = [group.behaviour for group in scenario.households]
    if isinstance(scenario.mechanism, OwnSettings):
        names.append(scenario.mechanism.class_name)
    return {name.partition(":")[0] for name in names if ":" in name}


def source_files(modules: Iterable[str], root: Path) -> set[Path]:
    """The modules' files in this folder, and those of the folder that they import."""
    packages = {module.partition(".")[0] for module in modules}
    pending, files = set(packages), set[Path]()
    while pending:
        sources = _sources(root, pending.pop())
        files |= sources
        imported = {name for source in sources for name in _imports(source)} - packages
        packages |= imported
        pending |= imported
    return files


def installed_file(module: str, root: Path) -> Path | None:
    """The file of a module that is neither in this folder nor ndsm's own."""
    package = module.partition(".")[0]
    if package not in PACKAGES and not _sources(root, package):
        with suppress(ImportError, ValueError):
            if (spec := find_spec(module)) and spec.origin and Path(spec.origin).is_file():
                return Path(spec.origin)
    return None


def _sources(root: Path, package: str) -> set[Path]:
    module = root / f"{package}.py"
    return {module} if module.is_file() else set((root / package).rglob("*.py"))


def _imports(source: Path) -> set[str]:
    """The top-level names of a file's absolute imports."""
    try:
        nodes = list(ast.walk(ast.parse(source.read_bytes())))
    except (SyntaxError, ValueError):
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [
        node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level
    ]
    return {name.partition(".")[0] for name in names}
