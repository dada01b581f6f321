"""Packs a scenario's own behaviours for the containers that run them."""

import ast
import io
import zipfile
from collections.abc import Iterable
from importlib.machinery import PathFinder
from pathlib import Path


def is_beside(behaviour: str, folder: str | None) -> bool:
    """Whether the module of a `module:Class` is in the folder, as opposed to being installed."""
    package = behaviour.partition(":")[0].partition(".")[0]
    return PathFinder.find_spec(package, [folder or str(Path.cwd())]) is not None


def packed(behaviours: Iterable[str], folder: str | None) -> bytes:
    """A zip file for `sys.path`: the behaviours' modules, and those of the folder that they import."""
    root = Path(folder or Path.cwd())
    packages = {name.partition(":")[0].partition(".")[0] for name in behaviours if ":" in name}
    pending, files = set(packages), set[Path]()
    while pending:
        sources = _sources(root, pending.pop())
        files |= sources
        imported = {name for source in sources for name in _imports(source)} - packages
        packages |= imported
        pending |= imported
    folders = {parent for file in files for parent in file.relative_to(root).parents[:-1]}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        # Without an entry for its folder, a package that has no __init__.py is not found.
        for each in sorted(folders):
            archive.writestr(zipfile.ZipInfo(f"{each.as_posix()}/"), b"")
        for file in sorted(files):
            archive.writestr(zipfile.ZipInfo(file.relative_to(root).as_posix()), file.read_bytes())
    return content.getvalue()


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
